"""Says why each operation stays, and warns when error correction goes."""

from collections import Counter
from collections.abc import Iterable, Iterator

from xdsl.dialects import scf
from xdsl.ir import Block, Operation

from ...dialects.errors import place_of
from ...dialects.linking import blocks_in
from ...dialects.numbering import Layout, Numbering
from ...dialects.quantum import GateOp, MeasureOp, ResetOp
from ..analysis.facts import (
    Certain,
    Fact,
    FewerControls,
    Guard,
    Idle,
    Reason,
    RuntimeGuard,
    Settled,
    Stays,
)
from ..analysis.propagation import ConstantPropagation
from ..analysis.walker import all_staying
from ..report import Remark, listed


def _bit_name(op: MeasureOp) -> str:
    return "a local bit" if op.into is None else str(op.into.data)


def _guard_remark(op: Operation, numbering: Numbering, staying: dict[Operation, Stays]) -> Remark:
    fact = staying[op]
    if isinstance(op, scf.WhileOp):
        return Remark("guard", "of a loop", fact.reason, place_of(op))
    causes = {_bit_name(m): staying[m].reason for m in numbering.feeding(op) if m in staying}
    reason = fact.reason
    if isinstance(fact, RuntimeGuard) and causes:
        reason += f" ({'; '.join(list(dict.fromkeys(causes.values()))[:3])})"
    return Remark("guard", f"on {listed(list(causes)) or 'a variable'}", reason, place_of(op))


def remarks(
    numbering: Numbering, facts: Iterable[tuple[Operation, Fact]]
) -> dict[Operation, Remark]:
    """Explain each operation that the facts leave in place. Call this before rewriting."""
    staying: dict[Operation, Stays] = {}
    for op, fact in facts:
        if isinstance(fact, Stays):
            staying[op] = fact
        elif isinstance(fact, Settled) and fact.echoes:
            staying[op] = Stays(Reason.ECHO)
    names = Layout.of(numbering.program, numbering.declarations).qubit_names()
    found: dict[Operation, Remark] = {}
    for op, fact in staying.items():
        if not isinstance(op, MeasureOp | ResetOp):
            found[op] = _guard_remark(op, numbering, staying)
        elif fact.reason is not Reason.FINAL:
            subject = f"of {names[numbering.qubit_of(op.wire)]}"
            if isinstance(op, MeasureOp):
                subject += f" into {_bit_name(op)}"
            kind = "measurement" if isinstance(op, MeasureOp) else "reset"
            found[op] = Remark(kind, subject, str(fact.reason), place_of(op))
    return found


def remarks_on_all(numbering: Numbering, reason: str) -> list[Remark]:
    """Explain each dynamic operation of a program that is left as it is."""
    facts = (fact for op in numbering.program.ops for fact in all_staying(op, reason))
    return list(remarks(numbering, facts).values())


def _parity_checks(
    numbering: Numbering, block: Block, met: dict[int, dict[int, GateOp]]
) -> Iterator[tuple[MeasureOp, dict[int, GateOp]]]:
    """Yield each measurement after two-qubit gates with several qubits, and those gates."""
    for op, qubits in numbering.blocks[block]:
        if type(op) is GateOp:
            if len(qubits) == 2:
                a, b = qubits
                met.setdefault(a, {})[b] = met.setdefault(b, {})[a] = op
        elif type(op) is MeasureOp or type(op) is ResetOp:
            if qubits[0] in met and len(gates := met.pop(qubits[0])) > 1 and type(op) is MeasureOp:
                yield op, gates
        elif op.regions:
            for inner in blocks_in(op):
                yield from _parity_checks(numbering, inner, met)


def correction_warnings(analysis: ConstantPropagation) -> list[str]:
    """
    Warn of error correction that goes because every syndrome is certain on an ideal device.

    The sign of that is a certain outcome that a guard reads, on a qubit that had met others, or
    that ends a parity check. So is a check whose gates go, if the same qubits are checked again.
    """
    numbering = analysis.numbering
    certain, dropped, guards = set[Operation](), set[Operation](), list[Operation]()
    for op, fact in analysis.facts:
        if (kind := type(fact)) is Idle or kind is FewerControls:
            dropped.add(op)
        elif kind is Certain and op in analysis.syndromes:
            certain.add(op)
        elif kind is Guard and type(op) is scf.IfOp:
            guards.append(op)
    if not certain and not dropped:
        return []
    guarded = [source for op in guards for source in numbering.feeding(op) if source in certain]
    checks = list(_parity_checks(numbering, numbering.program, {}))
    rounds = Counter(frozenset(gates) for _, gates in checks)
    removed = [
        op
        for op, gates in checks
        if op in certain or (rounds[frozenset(gates)] > 1 and dropped.issuperset(gates.values()))
    ]
    warnings: list[str] = []
    named: set[str] = set()
    for subject, ops in (("guards on", guarded), ("parity checks into", removed)):
        into = dict.fromkeys(op.into.data for op in ops if op.into is not None)
        if bits := [bit for bit in into if bit.register not in named]:
            registers = dict.fromkeys(bit.register for bit in bits)
            named.update(registers)
            warnings.append(
                f"{subject} {listed([str(bit) for bit in bits])} were removed because those "
                "outcomes are certain on an ideal device: that answer was computed at compile "
                "time. To have the device measure it, as error detection and correction need, use "
                f"keep={','.join(registers)}"
            )
    return warnings
