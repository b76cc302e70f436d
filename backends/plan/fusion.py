"""IBM's `measure_reset` is two steps to the compiler, and one instruction to the device."""

from collections.abc import Sequence

from ...dialects.quantum import MEASURE_RESET
from .steps import Instruction, Measure, Reset


def fused(instructions: Sequence[Instruction]) -> list[Instruction]:
    """
    The instructions as the device takes them: a `Measure` of that name resets its qubit too.

    A reset that has lost its measurement is a plain one.
    """
    result: list[Instruction] = []
    for item in instructions:
        if type(item) is not Reset or not item.name.startswith(MEASURE_RESET):
            result.append(item)
            continue
        places = (i for i in reversed(range(len(result))) if item.qubits[0] in result[i].qubits)
        place = next(places, None)
        if place is not None and type(last := result[place]) is Measure and last.name == "measure":
            result[place] = last._replace(name=item.name)
        else:
            result.append(item._replace(name="reset"))
    return result
