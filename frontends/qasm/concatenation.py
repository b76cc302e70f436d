"""
Parses `++` in declarations and assignments, where the specification's text allows it.

Its grammar, and so the parser, has `++` only after `let`. So it is parsed as `||`, which binds as
loosely, and told apart by its position.
"""

import re
from bisect import bisect_left
from collections.abc import Iterator

import openqasm
from openqasm import ast

from .hazards import INERT
from .tree import walk

_JOIN = re.compile(rf"{INERT}|(?P<join>\+\+)")
_FIELDS: dict[type, str] = {ast.ClassicalDeclaration: "init", ast.ConstDeclaration: "init"}
_FIELDS |= {ast.Assignment: "value", ast.AliasDeclaration: "value"}


def _positions(source: str) -> Iterator[tuple[int, int]]:
    """The line and column of each `++`."""
    line, counted = 1, 0
    for match in _JOIN.finditer(source):
        if match["join"]:
            line += source.count("\n", counted, match.start())
            counted = match.start()
            yield line, counted - source.rfind("\n", 0, counted) - 1


def parse(source: str, name: str) -> list[ast.Statement] | None:
    """The statements, or None if some `++` stands where it cannot."""
    positions = list(_positions(source))
    unread = len(positions)

    def restored(node: ast.Expression) -> ast.Expression:
        nonlocal unread
        if not (isinstance(node, ast.BinaryExpression) and node.lhs.span and node.rhs.span):
            return node
        before = bisect_left(positions, (node.lhs.span.end_line, node.lhs.span.end_column))
        if before == bisect_left(positions, (node.rhs.span.start_line, node.rhs.span.start_column)):
            return node
        unread -= 1
        return ast.Concatenation(restored(node.lhs), restored(node.rhs), span=node.span)

    plain = _JOIN.sub(lambda match: "||" if match["join"] else match[0], source)
    try:
        statements = openqasm.parse(plain, filename=name).statements
    except openqasm.QasmError as error:
        if "'||'" in error.message or "expected an expression" in error.message:
            return None
        raise
    for node in walk(statements):
        if field := _FIELDS.get(type(node)):
            setattr(node, field, restored(getattr(node, field)))
    return None if unread else statements
