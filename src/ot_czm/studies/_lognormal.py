"""The lognormal fit to capacities, some of which are known only to exceed a value."""

import dataclasses
from typing import Any

import numpy as np
import openturns as ot
import scipy

from ot_czm._arrays import Array
from ot_czm.errors import SolveError

_EQUAL_CAPACITIES = 1e-12


@dataclasses.dataclass(frozen=True)
class Fit:
    """A fraction `at_zero` of the capacities is zero, and the rest are lognormal."""

    median: float
    dispersion: float
    covariance: Array
    """Of (a, b) in the score b z - a, where z = ln(x / median) / dispersion; so a = 0, b = 1."""
    at_zero: float
    size: int

    def distribution(self) -> ot.Distribution:
        law = (
            ot.LogNormal(np.log(self.median), self.dispersion)
            if self.dispersion
            else ot.Dirac(self.median)
        )
        if self.at_zero:
            law = ot.Mixture([ot.Dirac(0.0), law], [self.at_zero, 1 - self.at_zero])
        return ot.Distribution(law)

    def probabilities(self, x: Array, spread: float = 0.0) -> Array:
        """Return the curve, moved by `spread` standard errors on the probit scale."""
        fraction = self.at_zero
        if not self.dispersion:
            return np.where(x >= self.median * (1 - _EQUAL_CAPACITIES), 1.0, fraction)
        with np.errstate(divide="ignore"):
            z = (np.log(x / self.median) / self.dispersion).clip(-1e3, 1e3)
        slopes = np.stack([-np.ones_like(z), z])
        variance = np.einsum("in,ij,jn->n", slopes, self.covariance, slopes)
        if fraction:
            log_safe = np.log1p(-fraction) + scipy.special.log_ndtr(-z)
            variance = variance * _hazard(z) ** 2 + fraction / (1 - fraction) / self.size
            z = -scipy.special.ndtri_exp(log_safe)
            variance /= _hazard(z) ** 2
        moved = scipy.special.ndtr(z + spread * np.sqrt(variance))
        return moved if fraction else np.where(x > 0, moved, 0.0)


def fit(values: Array, reached: Any) -> Fit | None:
    """Fit by moments of the logarithm, or by maximum likelihood if any value is censored.

    Return None unless two samples reach the state at a positive intensity.
    """
    positive = values > 0
    zeros, size = np.sum(reached & ~positive), len(values)
    logs, exact = np.log(values[positive]), reached[positive]
    if exact.sum() < 2:
        return None
    if (
        np.ptp(logs[exact]) < _EQUAL_CAPACITIES
        and logs.max() - logs[exact].max() < _EQUAL_CAPACITIES
    ):
        return Fit(float(values[reached].max()), 0.0, np.zeros((2, 2)), zeros / size, size)
    mean, deviation = logs.mean(), logs.std(ddof=1)
    if not exact.all():
        mean, deviation = _most_likely(logs, exact)
    information = _derivatives(np.array([0.0, 1.0]), (logs - mean) / deviation, exact)[2]
    covariance = np.linalg.inv(information * len(logs)).astype(float)
    return Fit(float(np.exp(mean)), float(deviation), covariance, zeros / size, size)


def _most_likely(logs: Array, exact: Any) -> tuple[float, float]:
    # A sample censored far below the others says nothing, and must not set the scale.
    telling = logs[logs >= logs[exact].min()]
    centre, scale = telling.mean(), telling.std()
    z = (logs - centre) / scale
    found = scipy.optimize.minimize(
        lambda theta: _derivatives(theta, z, exact)[:2],
        np.array([0.0, 1.0]),
        jac=True,
        hess=lambda theta: _derivatives(theta, z, exact)[2],
        method="trust-exact",
        options={"gtol": 1e-10},
    )
    if not np.abs(found.jac).max() < 1e-6:
        raise SolveError(f"The censored lognormal fit did not converge: {found.message}")
    a, b = found.x
    return centre + scale * a / b, scale / b


def _hazard(score: Array) -> Array:
    return np.sqrt(2 / np.pi) / scipy.special.erfcx(score / np.sqrt(2))


def _derivatives(theta: Array, z: Array, exact: Any) -> tuple[float, Array, Array]:
    """Return the mean negative log-likelihood, its gradient and its Hessian.

    With the score written as b z - a it is convex, so its one minimum is found from any start.
    """
    a, b = theta
    if b <= 0:
        return np.inf, np.zeros(2), np.eye(2)
    score, fraction = b * z - a, exact.mean()
    hazard, slopes = _hazard(score), np.stack([-np.ones_like(z), z])
    terms = np.where(exact, score**2 / 2, -scipy.special.log_ndtr(-score))
    value = terms.mean() - fraction * np.log(b)
    first = np.where(exact, score, hazard) / len(z)
    second = np.where(exact, 1.0, hazard * (hazard - score)) / len(z)
    hessian = (slopes * second) @ slopes.T + np.diag([0, fraction / b**2])
    return value, slopes @ first - [0, fraction / b], hessian
