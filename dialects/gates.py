"""The gates that `qubit.gate` applies. They are defined in `algebra.gates`."""

from ..algebra.gates import *  # noqa: F403
