"""Transpiles a circuit's candidates, tries other qubits for them, and picks the one to send."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from itertools import chain
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.transpiler import Target, TranspilerError
from xdsl.dialects.builtin import ModuleOp

from ...device import Device
from ...device.estimate import Estimate
from ...device.local_errors import Term
from ...device.placement import moved
from ...device.region import region_edges
from ...device.routing import final_places, free_target, may_search_long, routed_before, runs_on
from ...device.targeting import INPUT, Estimated, by_estimate
from ...dialects.errors import PcmError
from ...dialects.numbering import Numbering
from ...passes.chooser import Candidate, Variant, compiled, variants
from ...passes.cliffords import ShrinkCliffordsPass
from ...passes.counts import Counts
from ...passes.options import Options
from ...passes.preamble import DropNotesPass, NoteDevicePass
from ...passes.prices import pair_of
from ...passes.report import Report, listed
from ..compiling import on_barriers
from .circuits import Circuits
from .inner import InnerPrimitive
from .waits import announce, progress_bar

_MOST_TRANSPILES = 5
_LONG = 500
"""Choosing takes more than a few seconds for a circuit of so many instructions."""
_SHOTS = 4096
"""A candidate's distinct circuits are counted over so many shots."""
_USEFUL_CHANCE = 0.1
"""Where no whole record is so likely to be right, people read local observables."""
_TOLERANCE = 0.02
"""Even then, a record's chance may be only so far below the input's."""
_LEAST_GAIN = 0.005
"""The loss that moving a circuit must save."""
_MOST_GAIN = 3
"""The factor by which moving a circuit can be hoped to cut its loss."""


class Prepared(NamedTuple):
    """A circuit, compiled for the inner primitive."""

    report: Report
    circuits: Circuits
    choice: Mapping[str, Any]
    """For the metadata: the candidate that is sent, and each one's chance of success."""


@dataclass
class _Transpiled(Estimated):
    """A variant with its circuits, estimated on the qubits where the pass manager puts them."""

    circuits: Circuits
    local: Callable[[], Estimate]
    """Its estimate by the mean error of what is read, which is made only if it is needed."""

    @property
    def is_rewritten(self) -> bool:
        return not self.name.startswith((INPUT.name, "lowered"))

    @property
    def chance(self) -> float:
        return math.exp(-self.estimate.visible_loss)


@dataclass
class Contest:
    """Rates the variants of one circuit on a device, and tries the leading ones on other qubits."""

    like: QuantumCircuit
    inner: InnerPrimitive
    options: Options
    device: Device
    values: Mapping[str, float]
    """The values of the user's parameters at which to estimate."""
    circuits_for: Callable[[ModuleOp, bool], Circuits]
    """Splits a module into circuits, which avoid dead pairs if so told and if we transpile them."""
    terms: Callable[[Circuits, Sequence[int]], Sequence[Any]]
    """Lists what is read of those circuits as `Term`s, given where the program's qubits end."""
    has_record: bool = True
    _bar: Any = field(init=False)
    _transpiles: int = 0

    def winner(
        self,
        module: ModuleOp,
        candidates: Sequence[Candidate],
        fitted: Callable[[Variant], Variant] = lambda variant: variant,
    ) -> Prepared:
        """Return the candidate that is estimated best. The module is modified."""
        if (size := len(self.like.data)) >= _LONG:
            announce(f"choosing among up to {_MOST_TRANSPILES} transpiles of {size:,} instructions")
        with progress_bar(_MOST_TRANSPILES) as self._bar:
            found = variants(module, candidates, lambda variant: self._rated(fitted(variant)))
            if self._is_free:
                self._place(found)
        best, ranked = self._best(found)
        report = best.report = replace(best.report, after=self._with_estimate(best))
        if found[0].name == INPUT.name:
            report.before = self._with_estimate(found[0], report.before)
        report.warnings = report.warnings + on_barriers(best, self.options)
        if dead := ["–".join(map(str, site)) for site in best.estimate.dead]:
            report.warnings.append(
                f"the circuit runs on qubits or pairs that are out of order: {listed(dead)}"
            )
        choice = {
            "sent": best.name,
            "candidates": {one.name: one.chance for one in ranked},
            "ranked_by": "record" if ranked is found and self.has_record else "local error",
        }
        return Prepared(report, best.circuits, choice)

    def _best(self, found: list[_Transpiled]) -> tuple[_Transpiled, list[_Transpiled]]:
        """Return the best variant, and all of them with the estimates that ranked them."""
        ranked, allowed = found, range(len(found))
        if self.has_record and max(one.chance for one in found) < _USEFUL_CHANCE:
            ranked = [replace(one, estimate=one.local()) for one in found]
            allowed = [n for n in allowed if found[n].chance >= found[0].chance - _TOLERANCE]
        baseline = ranked[0].estimate
        ranks = [by_estimate(one, baseline, one.circuits.variety(_SHOTS)[0]) for one in ranked]
        return found[min(allowed, key=ranks.__getitem__)], ranked

    def _place(self, found: list[_Transpiled]) -> None:
        """Add the hopeful variants on other qubits: moved, and then rerouted or reshaped."""
        best, origins = self._best(found)[0], {id(one.module): one for one in found}
        for one in origins.values():
            loss = one.estimate.visible_loss
            has_hope = one.estimate.uses_dead or loss < _MOST_GAIN * best.estimate.visible_loss
            if one is best or (one.is_rewritten and has_hope):
                found += self._moved(one)
        leader = origins[id((best := self._best(found)[0]).module)]
        alive = {id(one.module) for one in found if not one.estimate.uses_dead}
        stuck = [one for key, one in origins.items() if key not in alive and one.is_rewritten]
        with suppress(PcmError):  # One that cannot be sent drops out.
            if leader.is_rewritten and not best.estimate.uses_dead:
                found += self._reshaped(leader)
            elif (stuck or best.estimate.uses_dead) and self._may_spend(self._routing_transpiles):
                # Qiskit routes with no regard to errors, but it does lay out with regard to them.
                one = leader if best.estimate.uses_dead else stuck[0]
                found.append(self._rated(replace(one, name=f"{one.name}, rerouted"), True))

    @property
    def _routing_transpiles(self) -> int:
        return 1 if self.inner.pass_manager is None else 2

    def _may_spend(self, transpiles: int) -> bool:
        return self._transpiles + transpiles <= _MOST_TRANSPILES

    def _rated(self, variant: Variant, avoids_dead: bool = False) -> _Transpiled:
        """Transpile a variant once. With `avoids_dead`, our routing goes before a pass manager."""
        manager, target = self.inner.pass_manager, self._free_target or self.device.target
        circuits = self.circuits_for(variant.module.clone(), avoids_dead or not self._is_free)
        transpile, is_ours = circuits.transpile, list[bool]()

        def routed_first(circuit: QuantumCircuit) -> QuantumCircuit:
            if manager is None or not self._is_free:
                return transpile(circuit)
            if not is_ours:
                is_new = variant.name not in (INPUT.name, "lowered") and self._may_spend(2)
                is_ours.append(avoids_dead or (is_new and may_search_long(manager, circuit)))
            return routed_before(transpile, circuit, target) if is_ours[0] else transpile(circuit)

        circuits.transpile = routed_first
        try:
            return self._estimated(variant, circuits)
        except TranspilerError as error:
            raise PcmError(f"the pass manager refuses the circuit: {error.message}") from error
        finally:
            self._transpiles += 1 + any(is_ours)
            self._bar.update(1 + any(is_ours))

    def _estimated(self, variant: Variant, circuits: Circuits) -> _Transpiled:
        device, sees_state = self.device, not self.inner.initializes
        example = circuits.example(self.values) or QuantumCircuit(device.num_qubits)
        places = final_places(example)
        if not runs_on(example, device.target):
            example._layout = None
            ends = final_places(example := device.routed(example))
            places = [ends[place] for place in places]
        terms: Sequence[Term] = self.terms(circuits, places)
        local = cache(partial(device.estimate, example, terms=terms))
        estimate = device.estimate(example, sees_state) if self.has_record else local()
        return _Transpiled(variant.name, variant.module, variant.report, estimate, circuits, local)

    def _with_estimate(self, variant: _Transpiled, counts: Counts | None = None) -> Counts:
        visible = variant.estimate._replace(loss=variant.estimate.visible_loss)
        return self.device.with_estimate(counts or variant.report.after, visible)

    @property
    def _is_free(self) -> bool:
        """Whether neither the circuit nor the pass manager names the qubits to run on."""
        return self.inner.initializes and self.device.places is None and self.like.layout is None

    @cached_property
    def _free_target(self) -> Target | None:
        """The qubits to choose from, if they are chosen as Qiskit's presets do by default."""
        manager = self.inner.pass_manager
        return self.inner.target if manager is None else free_target(manager)

    def _moved(self, variant: _Transpiled) -> list[_Transpiled]:
        """Return the variant on better qubits, if it gains enough there."""
        if (target := self._free_target) is None:
            return []
        calibration = self.device.calibration
        circuits = variant.circuits.followed_by(lambda one: moved(one, target, calibration))
        if (example := circuits.example()) is None or not runs_on(example, self.device.target):
            return []
        better = self._estimated(replace(variant, name=f"{variant.name}, moved"), circuits)
        least = _LEAST_GAIN * (1 if self.has_record else variant.estimate.visible_loss)
        return [better] if better.estimate.excess_over(variant.estimate) < -least else []

    def _reshaped(self, variant: _Transpiled) -> list[_Transpiled]:
        """Return the variant with its Clifford gates rebuilt on the device's best region."""
        target = self._free_target
        if target is None or self.options.mode == "paper" or not self._may_spend(1):
            return []
        numbering = Numbering(variant.module.body.block)
        if (edges := region_edges(numbering, target, self.device.calibration)) is None:
            return []
        passes = NoteDevicePass(tuple(chain(*edges))), ShrinkCliffordsPass(), DropNotesPass()
        shaped = compiled(variant.module.clone(), Candidate(f"{variant.name}, reshaped", passes))
        old, new = numbering.couplings, Numbering(shaped.module.body.block).couplings
        fits = new.keys() <= set(map(pair_of, edges)) and new.total() <= old.total()
        if not fits or new.keys() == old.keys():
            return []
        now, report = shaped.report.after, variant.report
        after = replace(
            report.after, two_qubit_gates=now.two_qubit_gates, two_qubit_depth=now.two_qubit_depth
        )
        shaped = self._rated(replace(shaped, report=replace(report, after=after)))
        return [shaped, *self._moved(shaped)]
