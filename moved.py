"""Keeps the imports of earlier releases working, where a public name's module has moved."""

from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "dialects.gates": "algebra.gates",
    "driver.checking.check": "driver.checking",
    "driver.estimating.estimator": "driver.estimating",
    "driver.report": "passes.report",
    "driver.sampling.sampler": "driver.sampling",
    "passes.analysis.options": "passes.options",
    "passes.analysis.uses": "dialects.numbering",
    "passes.drop_barriers": "passes.preamble",
    "passes.lower_for_estimating": "passes.lowering",
    "passes.lower_for_sampling": "passes.lowering",
    "passes.make_static": "passes.static",
    "passes.qcp_simplify": "passes.core",
    "passes.shrink_cliffords": "passes.cliffords",
    "passes.rules": "passes.core",
    "passes.rules.active_reset": "passes.active_reset",
    "passes.rules.certain_outcome": "passes.core.rules",
    "passes.rules.defer_measurement": "passes.deferral",
    "passes.rules.gadget": "passes.gadgets",
    "passes.rules.merge_moves": "passes.gadgets.moves",
    "passes.rules.rebuild_group": "passes.core.rules",
    "passes.rules.repeat_until_success": "passes.gadgets.loops",
    "passes.rules.simplify_gate": "passes.core.rules",
    "passes.rules.simplify_guard": "passes.core.rules",
    "passes.rules.skip_loop": "passes.core.rules",
    "passes.rules.toss_coin": "passes.core.rules",
    "passes.rules.uncompute_and": "passes.uncomputation",
}
_PREFIX = f"{__package__}."


class MovedModules:
    """An import finder and loader, which makes an old module of the names in its new home."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        is_moved = name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in MOVED
        return ModuleSpec(name, self, is_package=True) if is_moved else None  # pyright: ignore[reportArgumentType]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home = import_module(_PREFIX + MOVED[module.__name__.removeprefix(_PREFIX)])
        vars(module).update({name: x for name, x in vars(home).items() if name[0] != "_"})
        if module.__name__.endswith(".uses"):
            vars(module)["Steps"] = home.Numbering
