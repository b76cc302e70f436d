"""The table that stock `xdsl-opt` finds. Everyone's `xdsl-opt` loads it, so it imports lazily."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

from xdsl.universe import Universe

from ..passes import PASSES, pass_named


def _lazy(module: str, name: str) -> Callable[[], Any]:
    return lambda: getattr(import_module(module, __package__), name)


def _format(kind: str, name: str) -> Callable[[], Any]:
    return lambda: _lazy(".opt", kind)()(name)


def _reporting(load: Callable[[], Any]) -> Callable[[], Any]:
    return lambda: _lazy(".opt", "exiting_on_errors")()(load())


_PASSES = {
    **{name: partial(pass_named, name) for name in PASSES},
    "pcm-optimize-for-device": _lazy("..device.targeting", "OptimizeForDevicePass"),
}

UNIVERSE = Universe(
    all_dialects={
        "qubit": _lazy("..dialects.quantum", "Qubit"),
        "clbit": _lazy("..dialects.classical", "Clbit"),
        "pcm": _lazy("..dialects.probabilistic", "Pcm"),
    },
    all_passes={name: _reporting(load) for name, load in _PASSES.items()},
    all_frontends={
        extension: _format("frontend", extension.lower().removesuffix("3"))
        for extension in ("qasm", "qasm3", "QASM", "QASM3", "qpy", "QPY", "ll", "LL", "bc", "BC")
    },
    all_targets={
        name: _format("target", name)
        for name in ("qasm2", "qasm3", "qasm3-basic", "qiskit", "quantinuum", "qir", "qir-base")
    },
)
