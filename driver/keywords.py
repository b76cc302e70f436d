"""The compiler's options as keyword arguments, typed for editors and listed for `help`."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, TypedDict, TypeVar

from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from ..dialects.errors import PcmError
from ..passes.options import OPTION_NAMES, Options

_Function = TypeVar("_Function", bound=Callable[..., Any])


class Keywords(TypedDict, total=False):
    """The fields of `Options`, and a device. None stands for an option's default."""

    mode: Literal["full", "paper"] | None
    max_amplitudes: int | None
    max_group_size: int | None
    gate_budget: float | None
    keep: str | Iterable[str] | None
    inputs: int | str | Iterable[int | str] | None
    barriers: Literal["keep", "auto", "drop"] | None
    static: bool | None
    profile: Literal["any", "flat", "one-bit"] | None
    target: Target | BackendV2 | None
    """A device. The result is weighed against the input there, and the better one is taken."""


def with_keywords(**defaults: object) -> Callable[[_Function], _Function]:
    """List `Keywords` in a function's signature, with the defaults of `Options` or those given."""

    def decorate(function: _Function) -> _Function:
        signature = inspect.signature(function)
        *parameters, _ = signature.parameters.values()
        for name, annotation in Keywords.__annotations__.items():
            default = defaults.get(name, getattr(Options, name, None))
            kind = inspect.Parameter.KEYWORD_ONLY
            parameters.append(inspect.Parameter(name, kind, default=default, annotation=annotation))
        vars(function)["__signature__"] = signature.replace(parameters=parameters)
        return function

    return decorate


def options_from(given: Mapping[str, Any]) -> Options:
    """Check the keywords that a user gave, and return all but `target` as `Options`."""
    for name in given.keys() - Keywords.__annotations__:
        known = ", ".join(Keywords.__annotations__)
        raise PcmError(f"there is no option {name!r}; the options are {known}")
    return Options(**{name: given[name] for name in OPTION_NAMES if given.get(name) is not None})
