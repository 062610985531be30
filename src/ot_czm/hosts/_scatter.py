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
ITERATIONS, TOLERANCE = 500, 1e-4  # Only a scatter that tends to zero uses all the iterations.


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
    varied, start = np.flatnonzero(curves), np.zeros(len(curves))
    for one in summaries:  # A start above the answer: each specimen's own fit, with its error.
        inverse = linalg.pinv(one.slopes)
        start += (inverse @ one.residuals) ** 2 + np.diag(inverse @ one.noise @ inverse.T)
    residuals, slopes, noise = _contrasted(summaries)
    slopes, scatter = slopes[..., varied], np.diag(start[varied])
    for _ in range(ITERATIONS):
        precision = np.linalg.inv(noise + (slopes @ scatter @ slopes.swapaxes(1, 2)).sum(0))
        score = precision @ residuals
        excess = (slopes.swapaxes(1, 2) @ (np.outer(score, score) - precision) @ slopes).mean(0)
        change = scatter @ excess @ scatter
        scatter = scatter + (change + change.T) / 2
        if (np.abs(change.diagonal()) < TOLERANCE * scatter.diagonal()).all():
            break
    student = [ot.DistFunc.qStudent(n - 1.0, 0.975) for n in curves[varied]]
    factor, widened = np.array(student) / ot.DistFunc.qNormal(0.975), np.diag(0 * start)
    widened[np.ix_(varied, varied)] = scatter * np.outer(factor, factor)
    return widened


def agreement(summaries: Sequence[Summary], scatter: Array) -> float:
    """Return the probability that this scatter leaves the specimens so far apart (Cochran's Q)."""
    residuals, slopes, noise = _contrasted(summaries)
    if not len(residuals):
        return 1.0
    covariance = noise + (slopes @ scatter @ slopes.swapaxes(1, 2)).sum(0)
    statistic = float(residuals @ np.linalg.solve(covariance, residuals))
    return ot.ChiSquare(len(residuals)).computeComplementaryCDF(statistic)


def _contrasted(summaries: Sequence[Summary]) -> Summary:
    """Return what no common change of the parameters explains, with its slopes by specimen."""
    common = np.vstack([one.slopes for one in summaries])
    contrasts = np.linalg.qr(common, mode="complete")[0][:, common.shape[1] :].T
    each = np.split(contrasts, np.cumsum([len(one.slopes) for one in summaries])[:-1], axis=1)
    return Summary(
        contrasts @ np.concatenate([one.residuals for one in summaries]),
        np.array([own @ one.slopes for own, one in zip(each, summaries, strict=True)]),
        contrasts @ linalg.block_diag(*(one.noise for one in summaries)) @ contrasts.T,
    )
