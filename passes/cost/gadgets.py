"""The prices of a gadget's gates, and of those that would replace them."""

from collections.abc import Sequence

from ..analysis.windows import Step
from ..analysis.wires import gates_of
from ..synthesis.choices import Choices, costliest
from .prices import Prices, cx_count


def price_of_steps(prices: Prices, steps: Sequence[Step], qubits: Sequence[int]) -> float:
    """`qubits` gives the program's number for each qubit of the steps."""
    return sum(
        cx_count(gate, len(places)) * prices.among([qubits[on[place]] for place in places])
        for op, on in steps
        for gate, places in gates_of(op)
        if len(places) > 1
    )


def price_of_choices(prices: Prices, choices: Choices, qubits: Sequence[int]) -> float:
    return sum(prices.pair(qubits[a], qubits[b]) for a, b in costliest(choices))
