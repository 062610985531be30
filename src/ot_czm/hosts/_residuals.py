"""The covariance of a curve's residuals, from one reading to another.

It is estimated from the means of a few groups of readings. A fit depends on the slow part of the
residuals alone, and an estimate from single readings would shrink with every reading added.
"""

import itertools
from typing import NamedTuple

import numpy as np
import openturns as ot
from scipy import linalg

from ot_czm._arrays import Array

GROUPS = 32
SIGNIFICANCE = 0.01  # Of each test for correlation.
# The candidates' correlation lengths, as fractions of the curve, and their variances' white parts.
LENGTHS = np.geomspace(0.004, 0.4, 8)
WHITE = (1e-4, 1e-3, 0.01, 0.1, 0.3, 0.6, 0.9)
LEAST_RESIDUAL = 1e-10  # Residuals under this fraction of the peak say nothing.


class Noise(NamedTuple):
    """A white part, and correlated parts that each have an amplitude and an autocovariance."""

    white: float
    correlated: tuple[tuple[Array, Array], ...] = ()

    def times(self, columns: Array) -> Array:
        """Return the covariance matrix times some columns, without forming it."""
        product = self.white * columns
        for amplitude, by_lag in self.correlated:
            weighted = amplitude[:, None] * columns
            product += amplitude[:, None] * linalg.matmul_toeplitz(by_lag, weighted)
        return product


def unexplained(residuals: Array, slopes: Array) -> Array:
    """Return what is left of the residuals if this curve is given parameters of its own."""
    basis = linalg.orth(slopes)
    return residuals - basis @ (basis.T @ residuals)


def independent_noise(residuals: Array, slopes: Array, force: Array) -> Noise:
    """Return the textbook estimate, which takes the readings as independent."""
    rest = unexplained(residuals, slopes)
    freedom = len(rest) - np.linalg.matrix_rank(slopes)
    return Noise(max(rest @ rest / freedom, (LEAST_RESIDUAL * force.max()) ** 2))


def are_correlated(residuals: Array, slopes: Array, force: Array) -> bool:
    """Test for correlation between neighbours (Durbin and Watson), and for drift (an F test)."""
    rest, count = unexplained(residuals, slopes), len(residuals)
    if np.abs(rest).max() < LEAST_RESIDUAL * force.max():
        return False
    basis = linalg.orth(slopes)
    freedom = count - basis.shape[1]
    # The fit itself makes neighbours differ, which moves the statistic's mean away from 2.
    expected = (2 * (count - 1) - np.sum(np.diff(basis, axis=0) ** 2)) / freedom
    lacking = expected - np.sum(np.diff(rest) ** 2) / (rest @ rest)
    if ot.Normal(0.0, 2 / np.sqrt(count)).computeComplementaryCDF(lacking) < SIGNIFICANCE:
        return True
    for groups in (GROUPS // 4, GROUPS):
        if basis.shape[1] < groups <= count // 2:
            contrasts = _contrasts(slopes, groups)
            between, size = np.sum((rest @ contrasts) ** 2) / (rest @ rest), contrasts.shape[1]
            if_independent = ot.Beta(size / 2, (freedom - size) / 2, 0.0, 1.0)
            if if_independent.computeComplementaryCDF(between) < SIGNIFICANCE:
                return True
    return False


def correlated_noise(residuals: Array, slopes: Array, force: Array) -> Noise:
    """Return the mean of candidate covariances, each weighted by its restricted likelihood.

    One curve says little of a long correlation, so the best candidate alone gives intervals that
    are too narrow. The restricted likelihood (Patterson and Thompson, 1971) allows for the part of
    the noise that the fit has absorbed.
    """
    count = len(residuals)
    contrasts = _contrasts(slopes, min(count, max(GROUPS, 4 * np.linalg.matrix_rank(slopes))))
    seen, freedom = residuals @ contrasts, contrasts.shape[1]
    lags = np.arange(count) / count
    # The error may be the same all along the curve, or grow with the force.
    relative = np.abs(force) / np.sqrt(np.mean(force**2))
    shapes = [np.ones(count), 0.1 + 0.9 * relative]
    # Matern's correlations of order 1/2 and 3/2: one is rough and one smooth.
    kernels = [np.exp(-lags / length) for length in LENGTHS]
    kernels += [(1 + 2 * lags / length) * np.exp(-2 * lags / length) for length in LENGTHS]
    white = np.array(WHITE)[:, None]
    likelihood, variance = np.empty((2, len(shapes), len(kernels), len(WHITE)))
    for (i, shape), (j, kernel) in itertools.product(enumerate(shapes), enumerate(kernels)):
        values, vectors = linalg.eigh(contrasts.T @ Noise(0.0, ((shape, kernel),)).times(contrasts))
        spectrum = white + (1 - white) * values
        squares = np.sum((seen @ vectors) ** 2 / spectrum, axis=1)
        likelihood[i, j] = -(np.log(spectrum).sum(1) + freedom * np.log(squares)) / 2
        variance[i, j] = squares / max(freedom - 2, 1)  # Its posterior mean.
    weights = np.exp(likelihood - likelihood.max())
    variance *= weights / weights.sum()
    by_lag = variance @ (1 - white[:, 0]) @ np.array(kernels)
    return Noise(float(np.sum(variance @ white)), tuple(zip(shapes, by_lag, strict=True)))


def _contrasts(slopes: Array, groups: int) -> Array:
    """Return the orthonormal combinations of the groups' means that no parameter changes."""
    count = len(slopes)
    member = np.arange(count)[:, None] * groups // count == np.arange(groups)
    sums = member / np.sqrt(member.sum(0))
    return sums @ linalg.null_space(slopes.T @ sums)
