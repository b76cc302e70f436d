"""Walks a syntax tree."""

from collections.abc import Iterator

from openqasm import ast


def walk(nodes: list[ast.Statement] | ast.Node) -> Iterator[ast.Node]:
    """Every node, in source order. Unlike `openqasm.walk`, this does not recurse."""
    pending: list[object] = [nodes]
    while pending:
        item = pending.pop()
        if isinstance(item, list):
            pending += reversed(item)
        elif isinstance(item, ast.Node):
            yield item
            pending += reversed(vars(item).values())
