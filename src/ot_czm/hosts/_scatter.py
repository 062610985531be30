"""The covariance of the parameters from one specimen to another: stated, or estimated."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import openturns as ot
from scipy import linalg

from ot_czm._arrays import Array
from ot_czm._parameters import NON_NEGATIVE, checked, suggestion
from ot_czm.errors import InputError

LEAST_CURVES = 3  # With two, Student's 95% interval is over six times the normal one.
ITERATIONS = 500


class Summary(NamedTuple):
    """A specimen's residuals, reduced to the part that its parameters could explain."""

    residuals: Array
    slopes: Array
    noise: Array


def stated(scatter: Any, names: Sequence[str]) -> Array:
    """Return the covariance of independent parameters with the user's standard deviations."""
    if not isinstance(scatter, Mapping):
        raise InputError(
            f"scatter is {scatter!r}. Give each parameter's standard deviation between specimens, "
            "as in {'ft': 0.3}, or leave it out to have it estimated."
        )
    variances = np.zeros(len(names))
    for name, deviation in scatter.items():
        if name not in names:
            raise InputError(
                f"scatter names {name!r}, which is not among the parameters {list(names)}."
                f"{suggestion(name, names)}"
            )
        what = f"The scatter of {name!r}"
        variances[names.index(name)] = checked(deviation, NON_NEGATIVE, what) ** 2
    return np.diag(variances)


def estimated(summaries: Sequence[Summary], curves: Array) -> Array:
    """Estimate the scatter of each parameter whose number of `curves` is not zero.

    It maximises the restricted likelihood of a linear mixed model, by Laird and Ware's (1982)
    iteration. The result is widened by Student's factor, since few specimens tell it poorly.
    """
    # A start above any scatter that the data allow: each specimen's own fit, with its error.
    start = np.zeros(len(curves))
    for one in summaries:
        inverse = linalg.pinv(one.slopes)
        start += (inverse @ one.residuals) ** 2 + np.diag(inverse @ one.noise @ inverse.T)
    scatter = np.diag(start * (curves > 0))
    count, residuals = len(summaries), np.concatenate([one.residuals for one in summaries])
    slopes = linalg.block_diag(*(one.slopes for one in summaries))
    for _ in range(ITERATIONS):
        precision = _precision(summaries, scatter)
        score = slopes.T @ precision @ residuals
        change = np.outer(score, score) - slopes.T @ precision @ slopes
        summed = np.einsum("iaib->ab", change.reshape(count, len(curves), count, len(curves)))
        scatter = scatter + scatter @ summed @ scatter / count
        scatter = (scatter + scatter.T) / 2
    student = [ot.DistFunc.qStudent(max(n - 1.0, 1.0), 0.975) for n in curves]
    factor = np.array(student) / ot.Normal().computeScalarQuantile(0.975)
    return scatter * np.outer(factor, factor)


def agreement(summaries: Sequence[Summary], scatter: Array) -> float:
    """Return the probability that this scatter leaves the specimens so far apart (Cochran's Q)."""
    residuals = np.concatenate([one.residuals for one in summaries])
    if (freedom := len(residuals) - len(scatter)) <= 0:
        return 1.0
    statistic = float(residuals @ _precision(summaries, scatter) @ residuals)
    return ot.ChiSquare(freedom).computeComplementaryCDF(statistic)


def _precision(summaries: Sequence[Summary], scatter: Array) -> Array:
    """Return the inverse covariance of what no common change of the parameters explains."""
    each = [one.noise + one.slopes @ scatter @ one.slopes.T for one in summaries]
    common = np.vstack([one.slopes for one in summaries])
    contrasts = np.linalg.qr(common, mode="complete")[0][:, len(scatter) :]
    return contrasts @ np.linalg.solve(
        contrasts.T @ linalg.block_diag(*each) @ contrasts, contrasts.T
    )
