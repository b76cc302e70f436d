"""
One rewrite pattern for each rule.

Every `FactRule` and `LocalRule` in a file of this folder takes part in `pcm-phase1`.
"""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from ...dialects.quantum import GateOp
from ..rewriting.rule import FactRule, LocalRule


@cache
def _classes() -> list[Any]:
    """The public classes that the files here define, in the order of the files' names."""
    modules = [import_module(f".{found.name}", __name__) for found in iter_modules(__path__)]
    return [
        value
        for module in modules
        for name, value in vars(module).items()
        if isinstance(value, type) and value.__module__ == module.__name__ and name[0] != "_"
    ]


def local_rules() -> list[type[LocalRule]]:
    """In the order in which they run."""
    return sorted((r for r in _classes() if issubclass(r, LocalRule)), key=lambda rule: rule.order)


def fact_rules(on_gates: bool = True, on_others: bool = True) -> list[type[FactRule]]:
    """The rules on gates are those of `qcp-simplify`. The others are the core of Phase I."""
    rules = (rule for rule in _classes() if issubclass(rule, FactRule))
    return [rule for rule in rules if (on_gates if rule.applies_to[0][0] is GateOp else on_others)]
