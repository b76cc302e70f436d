"""The report of a compile, as a table for people and as JSON for scripts."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from ..dialects.errors import Place
from .counts import Counts

_MAX_NAMED = 8


class Remark(NamedTuple):
    """Why a measurement, reset or guard stays."""

    kind: str
    """`measurement`, `reset` or `guard`."""
    subject: str
    reason: str
    place: Place | None

    def __str__(self) -> str:
        text = f"{self.kind} {self.subject} stays: {self.reason}"
        return text if self.place is None else f"{self.place}: {text}"


def listed(names: list[str], separator: str = ", ") -> str:
    more = len(names) - _MAX_NAMED
    return separator.join(names[:_MAX_NAMED]) + (f" and {more} more" if more > 0 else "")


_ROWS = {
    "guards": "guards",
    "measurements": "mid-circuit measurements",
    "resets": "resets",
    "two_qubit_gates": "two-qubit gates (CX)",
    "routed_two_qubit_gates": "  after routing",
    "two_qubit_depth": "two-qubit depth",
    "added_qubits": "added qubits",
}


@dataclass
class Report:
    """
    What a compile did: the counts before and after, warnings, and why operations stay.

        report = pcm.compile("examples/repetition_code.qasm", keep="syn").report
        print(report, *report.remarks, sep="\\n")
    """

    before: Counts
    after: Counts
    warnings: list[str] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)
    """Why each measurement, reset and guard that is left had to stay."""
    dropped_barriers: int = 0
    """The barriers that `barriers="auto"` or `"drop"` has taken off some or all of their qubits."""

    def to_dict(self) -> dict[str, Any]:
        """Return the report as plain data, ready for JSON."""
        remarks = [
            {
                "kind": remark.kind,
                "subject": remark.subject,
                "reason": remark.reason,
                **(remark.place._asdict() if remark.place else {}),
            }
            for remark in self.remarks
        ]
        before, after = (
            {key: value for key, value in asdict(counts).items() if value is not None}
            for counts in (self.before, self.after)
        )
        data = {"before": before, "after": after, "warnings": self.warnings, "remarks": remarks}
        return data | ({"dropped_barriers": self.dropped_barriers} if self.dropped_barriers else {})

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Report":
        """Read back what `to_dict` returned."""
        remarks = [
            Remark(
                remark["kind"],
                remark["subject"],
                remark["reason"],
                Place(*(remark[key] for key in Place._fields)) if "file" in remark else None,
            )
            for remark in data["remarks"]
        ]
        before, after = Counts(**data["before"]), Counts(**data["after"])
        return cls(before, after, data["warnings"], remarks, data.get("dropped_barriers", 0))

    def to_json(self) -> str:
        """Write the report as JSON. IBM's `RuntimeEncoder` calls this when it saves a result."""
        return json.dumps(self.to_dict(), indent=2)

    def __str__(self) -> str:
        sides = (self.before, self.after)
        rows: list[tuple[str, ...]] = [("", "before", "after")]
        for key, title in _ROWS.items():
            if None not in (values := [getattr(side, key) for side in sides]):
                rows.append((title, *(f"{value:,}" for value in values)))
        if self.dropped_barriers:
            rows.append(("barriers dropped", "", f"{self.dropped_barriers:,}"))
        if None not in (self.before.duration, self.after.duration):
            rows.append(
                ("estimated duration (µs)", *(f"{(s.duration or 0) * 1e6:.2f}" for s in sides))
            )
        if self.before.success_probability is not None:
            rows.append(("estimated success", *(f"{s.success_probability:.3g}" for s in sides)))
        return "\n".join(f"{title:<26}{before:>10}{after:>10}" for title, before, after in rows)
