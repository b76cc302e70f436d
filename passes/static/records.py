"""The qubits that hold outcomes until they are measured."""

from dataclasses import dataclass

from xdsl.ir import Operation

from ...algebra.gates import Gate
from ...algebra.parities import ZERO, Parity, Term
from .steps import Apply, Measure, Step

X, CX = Gate("x"), Gate("cx")


@dataclass(eq=False)
class Record:
    """
    A qubit whose value in the computational basis is an outcome, plus a bit of the host.

    Gates only read that value, and in the end the qubit is measured or traced out. So it is as good
    as measured now, and a phase that depends on it has no effect.
    """

    qubit: int
    measurement: Measure
    """Holds the place of the measurement in the input."""
    offset: Parity = ZERO
    copy: Apply | None = None
    """The CX that brought the outcome to `qubit`, if one did."""


class Records:
    """The steps so far, and where each outcome is after them."""

    def __init__(self, num_qubits: int) -> None:
        self.steps: list[Step] = []
        self.num_qubits = num_qubits
        self.of: dict[Term, Record] = {}
        self.clean: set[int] = set()
        """The virtual qubits that are back in |0⟩ after their last step."""
        self.source: Operation | None = None
        """The operation that is being made static."""
        self.causes: dict[int, Operation | None] = {}
        """For each new virtual qubit, the operation that called for it."""

    def fresh(self) -> int:
        """A new virtual qubit, in |0⟩."""
        self.causes[self.num_qubits] = self.source
        self.num_qubits += 1
        return self.num_qubits - 1

    def read(self, outcome: Term) -> Record:
        """The record of an outcome, which a gate is about to read."""
        record = self.of[outcome]
        if record.copy is not None:
            record.copy.is_needed = True
        return record

    def copy_out(self, outcome: Term, is_needed: bool = True) -> None:
        """Move a record to a fresh qubit, so that gates may change the old one."""
        record, qubit = self.of[outcome], self.fresh()
        self.causes[qubit] = record.measurement.source or self.source
        record.copy = Apply((record.qubit, qubit), CX, is_needed=is_needed)
        record.qubit = qubit
        self.steps.append(record.copy)
