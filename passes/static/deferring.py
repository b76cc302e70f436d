"""Gates, measurements and resets under a condition, as gates on records."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from ...algebra.gates import Gate
from ...algebra.parities import ONE, ZERO, Parities, Parity, Term, is_runtime, support
from ...dialects.quantum import BarrierOp, DelayOp, MeasureOp, ResetOp
from ...dialects.wires import is_last
from .controls import Controls, fused, keeps_value
from .records import CX, Apply, Form, Measure, Record, Records, Reset, Step, Wait, X

Path = tuple[Parity, ...]
"""The conditions of the branches that an operation is in."""

_MAX_TRACKED_TERMS = 8


class _Value(NamedTuple):
    """A qubit's value in the computational basis, wherever `path` holds."""

    bit: Parity
    path: Path = ()


class Deferrer:
    """
    Takes a program's operations in order, on the program's own qubits, and adds their steps.

    A measured qubit is its outcome's record until a gate would change it. A qubit that is reset
    goes on as a new virtual qubit, which costs no gate.
    """

    def __init__(
        self,
        num_qubits: int,
        inputs: Collection[int],
        form: Form,
        stay_put: bool,
        max_scratch: float,
    ) -> None:
        self.form = form
        self.inputs = inputs
        self.stay_put = stay_put
        """Whether each of the program's qubits must remain one virtual qubit."""
        self.parities = Parities()
        self.records = Records(num_qubits)
        self.controls = Controls(self.records, self.parities, max_scratch=max_scratch)
        self.collapses = 0
        """The number of measurements and resets so far."""
        self.holders = list(range(num_qubits))
        """The virtual qubit that each of the program's qubits is at present."""
        self.recorded: dict[int, Term] = {}
        """The program's qubits that are records, and of which outcomes."""
        self.written: list[Term] = []
        """The records that branches have written, each of which is 0 outside its branch."""
        self.spare: list[Term] = []
        """Records that are 0 in this branch, since only its alternatives write them."""
        self._values = {qubit: _Value(ZERO) for qubit in range(num_qubits) if qubit not in inputs}
        self._barriers: dict[int, Wait] = {}
        self._run: list[Apply] = []
        self._path: Path = ()

    def pinned(self) -> dict[int, int]:
        """The virtual qubits that must be the program's own, each with its number there."""
        if not self.form.keep_state:
            return {qubit: qubit for qubit in range(len(self.holders))}
        finals = {holder: qubit for qubit, holder in enumerate(self.holders)}
        return {qubit: qubit for qubit in self.inputs} | finals

    def add(self, step: Step) -> None:
        self.flush()
        self.records.steps.append(step)

    def flush(self) -> None:
        """Control the gates that have gathered. They share the work of their condition."""
        if run := self._run:
            self._run = []
            if run := fused(run) if any(map(is_runtime, self._path)) else run:
                self.controls.apply(run, self._path)

    def touch(self, qubits: Sequence[int]) -> list[int]:
        """The virtual qubits for an operation that may do anything to these."""
        for qubit in qubits:
            self._values.pop(qubit, None)
            self._release(qubit)
        return [self.holders[qubit] for qubit in qubits]

    def gate(
        self,
        gate: Gate,
        qubits: Sequence[int],
        path: Path,
        factors: Sequence[float] = (),
        given: Sequence[Parity] = (),
    ) -> None:
        if path != self._path:
            self.flush()
            self._path = path
        is_flip = gate.name in ("x", "y") and len(qubits) == 1 and not gate.opaque
        for place, qubit in enumerate(qubits):
            if is_flip:
                self._flip(qubit, self.parities.conjunction(path))
            elif qubit in self.recorded and not factors and keeps_value(gate, place):
                if self._reads(path, self.recorded[qubit]):
                    if len(qubits) == 1:
                        return  # A phase on a record.
                    self._release(qubit)
            else:
                self.touch((qubit,))
        if qubits:
            self._run.append(Apply([self.holders[q] for q in qubits], gate, factors, given))
        if is_flip and qubits[0] in self.recorded:
            self.flush()

    def wait(self, op: BarrierOp | DelayOp, qubits: Sequence[int], path: Path) -> None:
        when = self.parities.conjunction([bit for bit in path if not is_runtime(bit)])
        self.add(step := Wait([self.holders[qubit] for qubit in qubits], op, when=when))
        if type(op) is BarrierOp:
            self._barriers.update(dict.fromkeys(qubits, step))

    def measure(self, op: MeasureOp, qubit: int, path: Path, in_box: bool) -> Parity:
        """Returns the outcome, which is right wherever `path` holds."""
        self.flush()
        self.collapses += 1
        stays = self.form.early_measurements and not path and not in_box
        is_free = not path and qubit not in self.recorded and is_last(op.out)
        value = self._value(qubit, path)
        if value is not None and op.keep is None and not stays and not is_free:
            return value
        if path:
            outcome = self._record_in_branch(qubit, path, op)
        else:
            self._release(qubit)
            outcome = self.recorded[qubit] = self.parities.atom(True)
            step = Measure((self.holders[qubit],), outcome, op.into, op, is_needed=stays)
            self.records.of[outcome] = Record(self.holders[qubit], step)
            if not in_box:
                self.add(step)
        self._values[qubit] = _Value(bit := frozenset((outcome,)), path)
        return bit

    def reset(self, op: ResetOp, qubit: int, path: Path) -> None:
        self.flush()
        self.collapses += 1
        value = self._value(qubit, path)
        if self.form.resets and not any(map(is_runtime, path)):
            self.add(Reset(self.touch((qubit,)), op, when=self.parities.conjunction(path)))
        elif value is not None and (path or qubit not in self.recorded):
            if value:
                self.gate(X, (qubit,), (*path, value))
        elif path:
            self.gate(X, (qubit,), (*path, frozenset((self._record_in_branch(qubit, path),))))
        else:
            self._renew(qubit)
        self._values[qubit] = _Value(ZERO, path)

    def _value(self, qubit: int, path: Path) -> Parity | None:
        value = self._values.get(qubit)
        return value.bit if value and path[: len(value.path)] == value.path else None

    @staticmethod
    def _reads(path: Path, outcome: Term) -> bool:
        atoms = support(path)
        return any(map(is_runtime, path)) and (atoms is None or outcome in atoms)

    def _flip(self, qubit: int, condition: Parity) -> None:
        if is_runtime(condition):
            self._release(qubit)
        elif qubit in self.recorded:
            self.flush()
            self.records.of[self.recorded[qubit]].offset ^= condition
        value = self._values.pop(qubit, None)
        if value is not None and len(value.bit) < _MAX_TRACKED_TERMS:
            self._values[qubit] = value._replace(bit=value.bit ^ condition)

    def _release(self, qubit: int) -> None:
        """Let gates change a qubit. If it is a record, a copy takes over."""
        if (outcome := self.recorded.get(qubit)) is not None:
            self.flush()
            if not self._path:
                self.controls.uncompute()
            del self.recorded[qubit]
            self.records.copy_out(outcome, not self.records.of[outcome].measurement.is_needed)

    def _record_in_branch(self, qubit: int, path: Path, op: MeasureOp | None = None) -> Term:
        """Copy a qubit's value where `path` holds, to a record that is 0 there."""
        if qubit in self.recorded and self._reads(path, self.recorded[qubit]):
            self._release(qubit)
        if self.spare:
            outcome = self.spare.pop()
            self.controls.uncompute(everything=True)  # They may have read the record.
        else:
            outcome, target = self.parities.atom(True), self.records.fresh()
            step = Measure((target,), outcome, op.into if op else None, op, is_needed=False)
            self.records.of[outcome] = Record(target, step)
        self.written.append(outcome)
        target = self.records.of[outcome].qubit
        self.controls.apply([Apply((self.holders[qubit], target), CX)], path)
        return outcome

    def _renew(self, qubit: int) -> None:
        """Leave a qubit's state behind, and go on with a virtual qubit in |0⟩."""
        self.controls.uncompute()
        old, outcome = self.holders[qubit], self.recorded.pop(qubit, None)
        barrier = self._barriers.pop(qubit, None)
        if self.stay_put or (old in self.inputs and self.form.keep_state):
            # The state came in on the qubit on which the result must leave.
            moved = self.records.fresh()
            self.records.steps += Apply((old, moved), CX), Apply((moved, old), CX)
            if outcome is not None:
                self.records.of[outcome].qubit = moved
            self.holders[qubit] = old if self.stay_put else self.records.fresh()
            return
        self.holders[qubit] = self.records.fresh()
        if barrier is not None and barrier.when == ONE:  # It must still hold back what follows.
            barrier.qubits = [*barrier.qubits, self.holders[qubit]]
