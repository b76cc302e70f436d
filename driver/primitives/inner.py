"""What both primitives share: their arguments, and what they know of the one that they wrap."""

import copy
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from numbers import Integral, Real
from types import SimpleNamespace
from typing import Any, Generic, TypeVar

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2, BaseEstimatorV2, BaseSamplerV2
from qiskit.providers import Backend
from qiskit.transpiler import Target, TranspilerError
from qiskit_aer.backends.aerbackend import AerBackend
from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp

from ...device import Device, target_of
from ...device.calibration import Calibration
from ...device.routing import bounds_rzz, free_target, needs_no_routing, pinned_layout, routed
from ...dialects.errors import PcmError
from ...frontends.circuit import from_circuit
from ...passes.lowering.dead_code import DropStretchesPass
from ...passes.options import Options
from ..keywords import options_from
from .aer import BASIS, safely_parametrized, translated
from .ibm import with_rzz_folded
from .iqm import is_iqm, with_hex_memory
from .job import successful

Seed = int | np.random.Generator | None


def generator(seed: Seed) -> np.random.Generator:
    """Make a generator whose stream is not NumPy's for that seed, which the inner one may use."""
    if isinstance(seed, np.random.Generator):
        return seed
    if seed is None:
        return np.random.default_rng()
    if not isinstance(seed, Integral):
        raise PcmError(f"a seed is an integer or a NumPy Generator, not {seed!r}")
    key = int.from_bytes(b"pcm"), int(seed < 0)
    return np.random.default_rng(np.random.SeedSequence(abs(int(seed)), spawn_key=key))


def _wrapped(primitive: Any) -> str | None:
    """The attribute in which `primitive` holds another, if it has just one."""
    fields = getattr(primitive, "__dict__", {}).items()
    names = [name for name, value in fields if isinstance(value, BaseSamplerV2 | BaseEstimatorV2)]
    return names[0] if len(names) == 1 else None


def _rewrapped(primitive: Any, core: Any) -> Any:
    """A copy of the primitive's wrappers, around another core."""
    if (name := _wrapped(primitive)) is None:
        return core
    clone = copy.copy(primitive)
    setattr(clone, name, _rewrapped(getattr(primitive, name), core))
    return clone


def _raising_failures(sampler: BackendSamplerV2) -> BackendSamplerV2:
    """Copy Qiskit's sampler so that it raises its backend's failure, which it reads as zeros."""

    def run(*args: Any, **kwargs: Any) -> Any:
        job: Any = sampler.backend.run(*args, **kwargs)
        readable = with_hex_memory if is_iqm(sampler.backend) else lambda result: result
        return SimpleNamespace(result=lambda: readable(successful(job.result())))

    clone: Any = copy.copy(sampler)
    clone._backend = copy.copy(sampler.backend)
    clone._backend.run = run
    return clone


class InnerPrimitive:
    """The primitive that ours wraps, with its pass manager. None is the default, Aer's."""

    def __init__(self, primitive: Any, pass_manager: Any) -> None:
        self.primitive = primitive
        self.pass_manager = pass_manager
        self._jobs = 0
        self._read: dict[str, object] = {}
        self.core = primitive
        """The primitive that does the work, behind any that only wrap it."""
        while (name := _wrapped(self.core)) is not None:
            self.core = getattr(self.core, name)
        self.packages = [kind.__module__.partition(".")[0] for kind in type(self.core).__mro__]
        self.is_ibm = "qiskit_ibm_runtime" in self.packages
        backend = self.setting("backend") or self.setting("_backend")
        self.backend = backend() if callable(backend) else backend
        self.is_aer = primitive is None or isinstance(self.backend, AerBackend)
        if isinstance(self.core, BackendSamplerV2):
            self.core = _raising_failures(self.core)
            self.primitive = _rewrapped(primitive, self.core)

    def setting(self, path: str) -> Any:
        """Follows attributes and keys from the core. None if one is missing."""
        thing = self.core
        for name in path.split("."):
            thing = thing.get(name) if isinstance(thing, dict) else getattr(thing, name, None)
        self._read[path] = thing if isinstance(thing, Real | str) else None
        return thing

    def changed_settings(self) -> list[str]:
        """Return the numbers, flags and names that `setting` has read and that now differ."""
        before, now = dict(self._read), copy.copy(self)
        now._read = {}
        for path in before:
            now.setting(path)
        return [path for path in before if now._read[path] != before[path]]

    def run_default(self, name: str) -> Any:
        """Return the default of an argument of the core's `run`, if it has that argument."""
        arguments = {} if self.core is None else inspect.signature(self.core.run).parameters
        return arguments[name].default if name in arguments else None

    def integer(self, paths: str) -> int | None:
        """The first of these settings that is an integer."""
        values = map(self.setting, paths.split())
        return next((int(value) for value in values if isinstance(value, Integral)), None)

    @cached_property
    def target(self) -> Target | None:
        target = getattr(self.backend, "target", None)
        return target if isinstance(target, Target) else None

    @property
    def initializes(self) -> bool:
        """Whether the qubits start each shot in |0⟩."""
        return self.setting("options.execution.init_qubits") is not False

    @property
    def refused(self) -> frozenset[str]:
        """Which of guards, early measurements and stretches the primitive rules out."""
        return frozenset(["stretches"] if self.is_aer else [])

    def within_bounds(self, circuit: QuantumCircuit, values: Any) -> tuple[QuantumCircuit, Any]:
        """Return a transpiled circuit and its rows of values, with angles that the device takes."""
        is_ibms = self.is_ibm and (self.pass_manager is not None or not self.is_aer)
        if is_ibms or any(map(bounds_rzz, (self.target, free_target(self.pass_manager)))):
            return with_rzz_folded(circuit, values)
        return circuit, values

    @cached_property
    def seed(self) -> int | None:
        return self.fixed_seed()

    def fixed_seed(self) -> int | None:
        """A seed that we know how to vary."""
        if hasattr(self.setting("options"), "seed_simulator"):
            return self.integer("options.seed_simulator backend.options.seed_simulator")
        return self.integer("options.simulator.seed_simulator")

    def reseeded(self, seed: int) -> Any:
        """A copy of the core with another seed. Qiskit's and Aer's have no public way to set it."""
        clone, options = copy.copy(self.core), copy.deepcopy(self.core.options)
        getattr(options, "simulator", options).seed_simulator = seed
        vars(clone)["options" if "options" in vars(clone) else "_options"] = options
        return clone

    def next_primitive(self, restarts: bool = False) -> Any:
        """Return the primitive for the next job, with random numbers that no other job has had."""
        self._jobs += 1
        if self.seed is None or (self._jobs == 1 and not restarts):
            return self.primitive
        stream = np.random.default_rng([abs(self.seed), self._jobs])
        return self.around(self.reseeded(int(stream.integers(1 << 52))))

    def around(self, core: Any) -> Any:
        """Return a copy of the primitive with another core."""
        return _rewrapped(self.primitive, core)

    def options_for(
        self, circuit: QuantumCircuit, given: Mapping[str, Any]
    ) -> tuple[Options, Target | None]:
        """The options to compile with, and the target if there is one."""
        options = options_from(given)
        if not self.initializes:
            options = replace(options, inputs=range(circuit.num_qubits))
        target = self.device if given.get("gate_budget") is None else None
        if given.get("target") is not None:
            target = target_of(given["target"])
        if given.get("barriers") is None and (target is not None or self.primitive is None):
            # They mean nothing to an ideal simulator.
            options = replace(options, barriers="drop" if target is None else "auto")
        return options, target

    def device_for(self, target: Target, circuit: QuantumCircuit, module: ModuleOp) -> Device:
        """Return the target with the user's circuit on it, whose IR is `module`."""
        places = pinned_layout(self.pass_manager, circuit)
        return Device(target, module, self.leaves_in_place(circuit), places)

    @property
    def is_dense(self) -> bool:
        """Whether nothing will route the circuits, so that any two qubits may meet."""
        has_couplings = self.target is not None and self.target.build_coupling_map() is not None
        return self.pass_manager is None and not has_couplings

    @cached_property
    def device(self) -> Target | None:
        """The backend's target, if it has calibration."""
        target = self.target
        return target if target is not None and Calibration(target).has_errors else None

    def leaves_in_place(self, circuit: QuantumCircuit) -> bool:
        """Whether the user's circuit runs on the device's qubits of the same numbers."""
        if self.pass_manager is not None or self.target is None:
            return False
        return circuit.layout is not None or needs_no_routing(circuit, self.target)

    def transpiled(
        self, circuit: QuantumCircuit, is_placed: bool = False, avoids_dead: bool = True
    ) -> QuantumCircuit:
        """
        Transpile with the pass manager. Without one, a circuit that `is_placed` is only routed.
        """
        if self.pass_manager is not None:
            circuit = self.pass_manager.run(circuit)
        elif self.target is not None and not self.is_dense:
            level = 0 if is_placed else 3
            circuit = routed(circuit, self.target, is_placed, level, avoids_dead=avoids_dead)
        else:
            circuit = self._translated(circuit)
        return safely_parametrized(circuit) if self.is_aer else circuit

    def _translated(self, circuit: QuantumCircuit) -> QuantumCircuit:
        if self.primitive is not None and self.target is None:
            return circuit
        names = BASIS if self.target is None else frozenset(self.target.operation_names)
        try:
            return translated(circuit, names & BASIS if self.is_aer else names)
        except TranspilerError as error:
            cause = error.message.strip().split(". ")[0]
            raise PcmError(f"the circuit cannot be lowered for the device: {cause}") from error


T = TypeVar("T")

_REMEMBERED = 32
"""The circuits whose compiled forms last from one run to the next."""


def _signature(circuit: QuantumCircuit, module: ModuleOp) -> list[object]:
    """Describe a circuit for comparing. Qiskit's `==` overlooks much, such as a gate's matrix."""
    numbers: dict[int, int] = {}
    parts: list[object] = [circuit.qubits[:], circuit.clbits[:], circuit.cregs[:], circuit.layout]
    for op in module.walk():
        arguments = (a for region in op.regions for block in region.blocks for a in block.args)
        for value in (*op.results, *arguments):
            numbers[id(value)] = len(numbers)
        operands = [numbers[id(value)] for value in op.operands]
        parts.append((op.name, dict(op.properties), operands, len(op.results)))
    return parts


class Primitive(Generic[T]):
    """
    The base of `Sampler` and `Estimator`, which compiles each circuit once, to a `T`.

    A public attribute that it lacks, such as `options`, is the inner primitive's.
    """

    _base: Any
    """What the inner primitive must be."""

    def __init__(
        self, inner: Any, pass_manager: Any, seed: Seed, options: Mapping[str, Any]
    ) -> None:
        self._check_wrapping(inner, options)
        if pass_manager is not None and not hasattr(pass_manager, "run"):
            raise PcmError(f"pass_manager must be a PassManager, not {type(pass_manager).__name__}")
        generator(seed)
        options_from(options)
        self.pass_manager = pass_manager
        self.seed = seed
        self.compile_options = dict(options)
        self._known: list[tuple[list[object], T]] = []
        self._settings: Sequence[object] = ()
        self.inner = inner  # Last, so that none of the above is taken for one of its attributes.

    def _check_wrapping(self, inner: Any, options: Mapping[str, Any]) -> None:
        """Refuse the arguments that belong to the inner primitive, and show where they go."""
        base, mode = self._base.__name__, options.get("mode")
        kind = base.removeprefix("Base").removesuffix("V2")
        call = f"pcm.{kind}({kind}V2(mode=backend, options=...)), or with a session or a batch"
        if inner is not None and not isinstance(inner, self._base):
            given = type(inner).__name__
            raise PcmError(f"the inner {kind.lower()} must be a {base}, not {given}: write {call}")
        is_ibms = isinstance(mode, Backend) or hasattr(mode, "backend")
        if is_ibms or options.keys() & {"backend", "session", "options"}:
            raise PcmError(f"a backend and its options go to the inner primitive: write {call}")

    def _check_keywords(self, keywords: Mapping[str, Any]) -> None:
        """Refuse the arguments that the inner primitive's `run` does not take."""
        run = partial(self._base.run, None) if self.inner is None else self.inner.run
        try:
            inspect.signature(run).bind_partial(**keywords)
        except TypeError as error:
            raise PcmError(f"the inner primitive's `run` {error}") from None

    def __getattr__(self, name: str) -> Any:
        inner = vars(self).get("inner")
        if name.startswith("_") or not hasattr(inner, name):
            other = "the default" if inner is None else type(inner).__name__
            raise AttributeError(f"{name!r} is neither ours nor the inner primitive's ({other})")
        return getattr(inner, name)

    def __setattr__(self, name: str, value: Any) -> None:
        is_ours = name in vars(self) or hasattr(type(self), name)
        if not is_ours and (name == "options" or hasattr(self, name)):
            getattr(self, name)  # Options that nothing would read are refused.
            setattr(self.inner, name, value)
        else:
            super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the compiled circuits, which cannot be pickled."""
        return {**vars(self), "_known": [], "_settings": ()}

    def _compiled(
        self,
        pubs: Sequence[Any],
        inner: InnerPrimitive,
        make: Callable[[Any, ModuleOp], T],
    ) -> list[T]:
        """Return each PUB's compiled form. `make` gets the first PUB of each distinct circuit."""
        settings = [self.inner, self.pass_manager, inner.target, inner.initializes]
        settings += (kind in inner.refused for kind in ("guards", "measurements", "stretches"))
        settings += self.compile_options.values()
        is_same = list(map(id, settings)) == list(map(id, self._settings))
        known, made = self._known[:] if is_same else [], dict[int, T]()
        for pub in pubs:
            if id(circuit := pub.circuit) in made:
                continue
            module = from_circuit(circuit)
            signature = _signature(circuit, module)
            result = next((result for other, result in known if other == signature), None)
            if result is None:
                if "stretches" in inner.refused:
                    DropStretchesPass().apply(Context(), module)
                known.append((signature, result := make(pub, module)))
            made[id(circuit)] = result
        self._known, self._settings = known[-_REMEMBERED:], settings
        return [made[id(pub.circuit)] for pub in pubs]
