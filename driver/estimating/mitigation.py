"""IBM's error mitigation over many rows: the error of its calibration, and one extrapolation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from ..primitives.ibm import twirled

_EXPONENTIALS = {"exponential": 1, "double_exponential": 2}


def randomizations(shots: int, twirling: Mapping[str, Any], is_pec: bool) -> tuple[int, int]:
    """Return a twirled row's randomizations, before PEC's overhead, and the shots of each."""
    count = _given(twirling["num_randomizations"], None)
    each = _given(twirling["shots_per_randomization"], 64 if is_pec and not count else None)
    return twirled(shots, count, each)


def _given(option: Any, default: Any) -> Any:
    return default if isinstance(option, str) else option


class Mitigation:
    """What IBM's estimator did to each row of a job, read from the result's metadata."""

    def __init__(self, job: Mapping[str, Any]) -> None:
        twirling, resilience = job["options"]["twirling"], job["options"]["resilience"]
        is_twirled = twirling["enable_gates"] or twirling["enable_measure"]
        self.is_pec, shots = bool(resilience.get("pec_mitigation")), job["shots"]
        count, each = randomizations(shots, twirling, self.is_pec) if is_twirled else (1, shots)
        self.count, self.each = count, each
        learning = resilience.get("measure_noise_learning")
        self.calibrations = _given(learning["num_randomizations"], count) if learning else np.inf
        zne = resilience.get("zne", {})
        self.extrapolators: list[str] = np.ravel(zne.get("extrapolator", [])).tolist()
        self.factors = np.array(_given(zne.get("noise_factors", ()), (1, 3, 5)), float)
        self.points = _given(zne.get("extrapolated_noise_factors", ()), (0, *self.factors))

    def twirl_errors(self, reported: Any, pooled: Any) -> Any:
        """
        Return IBM's errors from the spread over randomizations, with Bessel's correction.

        One randomization has no spread. Under ZNE, IBM then reports the error of a single shot.
        PEC's overhead makes at least two of one.
        """
        count = max(self.count, 2) if self.is_pec else self.count
        return reported * (count / (count - 1)) ** 0.5 if count > 1 else pooled

    def scale_errors(self, values: Any, pooled: Any, widths: Any) -> Any:
        """
        Return the relative error that the readout calibration of one qubit gives each Pauli.

        IBM scales a Pauli on w qubits of flip rate p by f = exp(2wp), and reports neither. But
        value² + shots × error² = f². The measured p has shot noise, and a variance of at most p²
        between randomizations, which is that of a qubit that flips only one way.
        """
        squares = (
            (values**2 + self.count * self.each * pooled**2).reshape(len(widths), -1).mean(axis=1)
        )
        rates = np.log(np.maximum(squares, 1)) / (4 * widths)
        rates = np.maximum(rates, 1 / (self.calibrations * self.each))  # Even if none was seen.
        return 2 * np.sqrt((rates / self.each + rates**2) / self.calibrations)

    def fits(self, means: Any, variances: Any) -> tuple[Any, Any]:
        """
        Fit each extrapolator to each row of `means`, and choose one for each row.

        A fit is given as the weights of the noise factors' values, at 0 and then at each point.
        The first is chosen, except an exponential within two errors of 0, whose rate is noise.
        """
        fits = np.array([[self._fit(name, row) for name in self.extrapolators] for row in means])
        values = np.einsum("nek,nk->ne", fits[:, :, 0], means)
        is_sound = values**2 > 4 * np.einsum("nek,nk->ne", fits[:, :, 0] ** 2, variances)
        is_sound |= [name not in _EXPONENTIALS for name in self.extrapolators]
        is_sound[:, -1] = True
        return fits, is_sound.argmax(axis=1)

    def _fit(self, name: str, values: Any) -> Any:
        """Return the weights of a least-squares fit, linearized at its solution."""
        count, xs = len(self.factors), np.array([*self.factors, 0, *self.points])[:, None]
        if name == "fallback":
            return np.eye(count)[[self.factors.argmin()] * (len(xs) - count)]
        if name in _EXPONENTIALS:

            def residuals(rates: Any) -> Any:
                decays = np.exp(xs[:count] * rates)
                return (decays @ np.linalg.lstsq(decays, values)[0] - values) / (
                    abs(values).max() or 1
                )

            limit, start = 4 / self.factors.min(), np.array([-0.1, -0.5][: _EXPONENTIALS[name]])
            decays = np.exp(
                xs * least_squares(residuals, start * limit / 4, bounds=(-limit, limit / 4)).x
            )
            basis = np.hstack((decays, xs * decays))
        else:
            basis = xs ** np.arange(2 if name == "linear" else int(name.rpartition("_")[2]) + 1)
        return basis[count:] @ np.linalg.pinv(basis[:count])
