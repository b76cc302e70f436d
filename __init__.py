"""
Removes mid-circuit measurements and feedforward from dynamic quantum circuits, exactly.

Every run of `xdsl-opt` imports this package, so its names load on first use.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import backends
from .moved import MovedModules

if TYPE_CHECKING:
    from .backends.template import Instance as Instance
    from .dialects.errors import PcmError as PcmError
    from .dialects.errors import PcmWarning as PcmWarning
    from .driver.checking import check as check
    from .driver.compiling import compile as compile
    from .driver.estimating import Estimator as Estimator
    from .driver.loading import load as load
    from .driver.program import Program as Program
    from .driver.random_circuits import random_circuit as random_circuit
    from .driver.restoring import restore_job as restore_job
    from .driver.sampling import Sampler as Sampler
    from .driver.transpiler import SimplifyFeedforward as SimplifyFeedforward
    from .passes.report import Report as Report

_HOMES = {
    "Estimator": ".driver.estimating",
    "Instance": ".backends.template",
    "PcmError": ".dialects.errors",
    "PcmWarning": ".dialects.errors",
    "Program": ".driver.program",
    "Report": ".passes.report",
    "Sampler": ".driver.sampling",
    "SimplifyFeedforward": ".driver.transpiler",
    "check": ".driver.checking",
    "compile": ".driver.compiling",
    "load": ".driver.loading",
    "random_circuit": ".driver.random_circuits",
    "restore_job": ".driver.restoring",
}

# It goes first, since an old install may have left a folder of an old name behind.
sys.meta_path.insert(0, MovedModules())
backends.legalized = lambda *given: import_module(".driver.legalizing", __name__).legalized(*given)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted(_HOMES)
