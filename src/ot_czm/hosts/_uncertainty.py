"""The errors of a fit, with the model linearised about it.

A specimen's residuals are its noise, and the effect of its own departure from the shared
parameters. The fit is a linear function of both, which gives its covariance.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import linalg

from ot_czm._accuracy import doubt
from ot_czm._arrays import Array
from ot_czm.errors import InputError
from ot_czm.hosts import _residuals, _scatter
from ot_czm.hosts._residuals import Noise

SYSTEMATIC = 0.02  # No load cell drifts by this fraction of the peak, so the model is at fault.
UNLIKELY = 1e-3  # Specimens disagree if the stated scatter parts them so far less often than this.
COLLINEAR = 1e8  # The condition number from which parameters cannot be told apart.


def weights(measured: Sequence[Array]) -> Array:
    """Return each reading's weight, so that specimens count alike whatever their size or length."""
    each = [np.full(len(force), 1 / force.max() / np.sqrt(len(force))) for force in measured]
    return np.concatenate(each) / each[0][0]


class Uncertainty:
    """Each specimen's noise, and the scatter between specimens.

    `slopes` has a row for each reading. Inside, parameters are scaled to have equal effects.
    """

    def __init__(
        self,
        names: Sequence[str],
        measured: Sequence[Array],
        residuals: Array,
        slopes: Array,
        *,
        correlated: bool,
        scatter: Mapping[str, float] | None,
    ) -> None:
        self.names, self.measured, self.weights = names, measured, weights(measured)
        self.effects = linalg.norm(self.weights[:, None] * slopes, axis=0)
        self.ends = np.cumsum([len(force) for force in measured])[:-1]
        self.residuals = np.split(residuals, self.ends)
        self.slopes = np.split(slopes / self.effects, self.ends)
        self.curves = [i for i, force in enumerate(measured) if len(force) > 1]
        self.gains = self._gains()
        self.noises = self._noises(correlated)
        # The curves from which each parameter's scatter is estimated.
        self.counts = self._counts() if scatter is None else np.zeros(len(names), int)
        self.scatter = self._estimated(self.noises) if scatter is None else self._stated(scatter)

    @property
    def is_textbook(self) -> bool:
        """Whether this is one specimen with independent noise, as OpenTURNS assumes."""
        return len(self.noises) == 1 and not self.noises[0].correlated and not self.scatter.any()

    def of_parameters(self, predictive: bool) -> Array:
        """Return the covariance of the shared parameters, or of those of one more specimen."""
        if predictive and not self.scatter.any():
            raise InputError(
                "predictive=True needs the scatter between specimens. Fit at least "
                f"{_scatter.LEAST_CURVES} curves, or state it, as in scatter={{'ft': 0.3}}."
            )
        total = self.scatter * predictive
        if predictive and self.counts.any():
            # Correlated noise is estimated on the high side. Deducting it from the differences
            # between specimens would leave too little scatter, which is on the unsafe side.
            total = self._estimated(self._independent_noises())
        for gain, slopes, noise in zip(self.gains, self.slopes, self.noises, strict=True):
            total += gain @ noise.times(gain.T) + gain @ slopes @ self.scatter @ (gain @ slopes).T
        return (total + total.T) / 2 / np.outer(self.effects, self.effects)

    def of_readings(self) -> Array:
        """Return the covariance of all the measured forces about the model's."""
        pairs = zip(self.slopes, self.noises, strict=True)
        total = linalg.block_diag(
            *(noise.times(np.eye(len(s))) + s @ self.scatter @ s.T for s, noise in pairs)
        )
        return (total + total.T) / 2

    def _gains(self) -> list[Array]:
        """Return the derivatives of the fit by each specimen's measured forces."""
        left, values, right = linalg.svd(self.weights[:, None] * np.vstack(self.slopes), False)
        if values[0] > COLLINEAR * values[-1]:
            tied = [name for name, x in zip(self.names, right[-1], strict=True) if abs(x) > 0.1]
            raise InputError(
                f"These tests cannot tell {tied} apart: a change in one undoes a change in "
                "another. Move one to fixed={...}, or add a specimen of another shape."
            )
        return np.split(right.T / values @ left.T * self.weights, self.ends, axis=1)

    def _curve(self, i: int) -> tuple[Array, Array, Array]:
        return self.residuals[i], self.slopes[i], self.measured[i]

    def _independent_noises(self) -> list[Noise]:
        noises = {i: _residuals.independent_noise(*self._curve(i)) for i in self.curves}
        # A lone peak shows no noise of its own. It gets the curves' error, relative to their peaks.
        peaks = [force.max() for force in self.measured]
        relative = np.mean([noise.white / peaks[i] ** 2 for i, noise in noises.items()])
        return [noises.get(i, Noise(relative * peak**2)) for i, peak in enumerate(peaks)]

    def _noises(self, allowed: bool) -> list[Noise]:
        noises = self._independent_noises()
        for i in self.curves:
            curve = self._curve(i)
            if not _residuals.are_correlated(*curve):
                continue
            label = f"Specimen {i}: " if len(self.measured) > 1 else ""
            if allowed:
                noises[i] = _residuals.correlated_noise(*curve)
            else:
                doubt(
                    "correlated residuals",
                    f"{label}The residuals are correlated from one reading to the next, so "
                    "intervals that take them as independent are too narrow. Leave out "
                    "correlated=False.",
                )
            _check_fit(*curve, label)
        return noises

    def _summaries(self, noises: Sequence[Noise]) -> list[_scatter.Summary]:
        summaries = []
        for residuals, slopes, noise in zip(self.residuals, self.slopes, noises, strict=True):
            basis = linalg.orth(slopes)
            parts = residuals @ basis, basis.T @ slopes, basis.T @ noise.times(basis)
            summaries.append(_scatter.Summary(*parts))
        return summaries

    def _estimated(self, noises: Sequence[Noise]) -> Array:
        if not self.counts.any():
            return np.zeros((len(self.names), len(self.names)))
        return _scatter.estimated(self._summaries(noises), self.counts)

    def _stated(self, given: Mapping[str, float]) -> Array:
        scatter = _scatter.stated(given, self.names) * np.outer(self.effects, self.effects)
        if _scatter.agreement(self._summaries(self.noises), scatter) < UNLIKELY:
            doubt(
                "specimens disagree",
                "The specimens differ by more than their noise and the stated scatter explain, so "
                "the intervals are too narrow. State a larger scatter. If they differ in shape, "
                "the model may not suit them all: try another law.",
            )
        return scatter

    def _counts(self) -> Array:
        """Count the curves that show each parameter's scatter: none, if they are too few."""
        acts = np.array([slopes.any(0) for slopes in self.slopes])
        curves = acts[self.curves].sum(0)
        enough = curves >= _scatter.LEAST_CURVES
        if unknown := [self.names[i] for i in np.flatnonzero((acts.sum(0) > 1) & ~enough)]:
            doubt(
                "unknown scatter",
                f"Fewer than {_scatter.LEAST_CURVES} curves cannot show how {unknown} scatter "
                "between specimens, so the intervals leave that out and are too narrow. Add "
                f"specimens, or state standard deviations with scatter={{{unknown[0]!r}: ...}}.",
            )
        return curves * enough


def _check_fit(residuals: Array, slopes: Array, force: Array, label: str) -> None:
    rest = _residuals.unexplained(residuals, slopes) / force.max()
    # Independent noise drops out of the product of neighbours.
    if (square := np.mean(rest[1:] * rest[:-1])) > SYSTEMATIC**2:
        doubt(
            "model error",
            f"{label}The fit misses the curve systematically, by {np.sqrt(square):.1%} of its peak "
            "(root mean square). No interval covers the error of a model that does not suit the "
            "test, and the parameters may not hold for another shape or size. Try another law, "
            "check the supports and the gauge, and fit specimens of different shapes together.",
        )
