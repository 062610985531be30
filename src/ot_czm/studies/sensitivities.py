"""Sensitivities of a FORM probability to each input's mean and standard deviation."""

from collections.abc import Callable
from typing import Any

import numpy as np
import openturns as ot
import scipy

from ot_czm._arrays import Array
from ot_czm.errors import InputError
from ot_czm.studies import _graphs
from ot_czm.studies._inputs import described, is_named
from ot_czm.studies._marginals import Marginals
from ot_czm.studies._report import Report
from ot_czm.studies._runner import Runner
from ot_czm.studies.table import Table

# In these the first two parameters set the mean and deviation, and any others are bounds.
_FAMILIES = (
    "Normal", "LogNormal", "Uniform", "Gumbel", "WeibullMin", "WeibullMax", "Gamma", "Beta",
    "Exponential", "Logistic", "Laplace", "Rayleigh", "Frechet", "LogUniform", "TruncatedNormal",
)  # fmt: skip
_FROM_UQPY: dict[str, Callable[..., Any]] = {
    "Normal": lambda loc, scale: ot.Normal(loc, scale),
    "Lognormal": lambda s, loc, scale: ot.LogNormal(np.log(scale), s, loc),
    "Uniform": lambda loc, scale: ot.Uniform(loc, loc + scale),
    "Gamma": lambda a, loc, scale: ot.Gamma(a, 1 / scale, loc),
    "Beta": lambda a, b, loc, scale: ot.Beta(a, b, loc, loc + scale),
    "TruncatedNormal": lambda a, b, loc, scale: ot.TruncatedNormal(
        loc, scale, loc + max(a, -30.0) * scale, loc + min(b, 30.0) * scale
    ),
}
_STEP = 1e-4  # in standard deviations
_SMALLEST_BETA = 1e-6


class NormalisedSensitivities(Report):
    """sigma dPf/dmean and sigma dPf/dsigma for each input, from a FORM result, with no more runs.

    Each marginal keeps its family and any bounds or shift, and the copula stays as it is.

    Parameters
    ----------
    result : ot.FORMResult, or a UQpy FORM that has run
        Its inputs are independent or have a normal copula.

    Examples
    --------
    >>> inputs = ot.Normal([5.0, 2.0], [0.8, 0.6])
    >>> margin = ot.SymbolicFunction(["resistance", "load"], ["resistance - load"])
    >>> vector = ot.CompositeRandomVector(margin, ot.RandomVector(inputs))
    >>> solver = ot.AbdoRackwitz()
    >>> solver.setStartingPoint(inputs.getMean())
    >>> form = ot.FORM(solver, ot.ThresholdEvent(vector, ot.Less(), 0.0))
    >>> form.run()
    >>> [round(s, 5) for s in NormalisedSensitivities(form.getResult()).getMeanSensitivities()]
    [-0.00355, 0.00266]
    """

    def __init__(self, result: Any) -> None:
        read = _read_uqpy if hasattr(result, "design_point_x") else _read_openturns
        self._names, laws, correlation, point, beta = read(result)
        if abs(beta) < _SMALLEST_BETA:
            raise InputError(
                "The design point is the median (Pf = 0.5), so it has no direction. "
                "Move the threshold a little."
            )
        z = np.array([_score(law, x) for law, x in zip(laws, point, strict=True)])
        # beta^2 = z' R^-1 z, and to first order the design point need not move.
        by_score = -ot.Normal().computePDF(beta) * np.linalg.solve(correlation, z) / beta
        by_moment = [_score_gradient(*each) for each in zip(self._names, laws, point, strict=True)]
        self._to_mean, self._to_deviation = by_score * np.transpose(by_moment)
        self._probability = scipy.special.ndtr(-beta)

    def getMeanSensitivities(self) -> ot.PointWithDescription:
        """Return sigma dPf/dmean for each input."""
        return described(self._to_mean, self._names)

    def getStandardDeviationSensitivities(self) -> ot.PointWithDescription:
        """Return sigma dPf/dsigma for each input."""
        return described(self._to_deviation, self._names)

    def getTable(self) -> Table:
        """Return both sensitivities, one row an input."""
        title = f"Normalised sensitivities of Pf = {self._probability:.4g}"
        return Table({"input": self._names, **self._columns()}, title=title)

    def draw(self) -> ot.Graph:
        """Draw both sensitivities as bars."""
        graph = _graphs.new_graph(f"Pf = {self._probability:.4g}", "normalised sensitivity", "")
        return _graphs.paired_bars(graph, self._names, 0.0, self._columns())

    def _columns(self) -> dict[str, Array]:
        return {"sigma dPf/dmean": self._to_mean, "sigma dPf/dsigma": self._to_deviation}


def _read_openturns(result: Any) -> tuple[list[str], list[Any], Array, Array, float]:
    if not isinstance(result, ot.FORMResult):
        raise InputError(
            f"A {type(result).__name__} is not a FORM result. Run ot.FORM; give its getResult()."
        )
    if not result.getPhysicalSpaceDesignPoint().getDimension():
        raise InputError("The FORM result is empty. Call run() before getResult().")
    event = result.getLimitStateVariable()
    distribution = event.getAntecedent().getDistribution()
    marginals, copula = Marginals(distribution), distribution.getCopula()
    if distribution.hasIndependentCopula():
        correlation = np.eye(len(marginals.laws))
    elif copula.getImplementation().getClassName() == "NormalCopula":
        correlation = np.array(copula.getShapeMatrix())
    else:
        raise InputError(
            f"The inputs are joined by a {copula.getImplementation().getClassName()}. Use "
            "independent inputs or one ot.NormalCopula, or take finite differences of FORM."
        )
    names = list(event.getFunction().getInputDescription())
    if is_named(marginals.names) or not is_named(names):
        names = marginals.names
    point = np.array(result.getPhysicalSpaceDesignPoint())
    return names, marginals.laws, correlation, point, result.getGeneralisedReliabilityIndex()


def _read_uqpy(form: Any) -> tuple[list[str], list[Any], Array, Array, float]:
    if not form.beta or form.iterations[-1] >= form.n_iterations or np.isnan(form.beta[-1]):
        raise InputError("This FORM has not converged. Call its run(), with more n_iterations.")
    marginals = Marginals(form.dist_object)
    names = Runner(form.runmodel_object, marginals.names).inputs
    laws = []
    for name, law in zip(names, marginals.laws, strict=True):
        if (family := type(law).__name__) not in _FROM_UQPY:
            raise InputError(
                f"Input {name!r} is a {family}. Use one of UQpy's {', '.join(_FROM_UQPY)}."
            )
        parameters = {key: float(value) for key, value in law.parameters.items()}
        laws.append(ot.Distribution(_FROM_UQPY[family](**parameters)))
    point = np.atleast_1d(form.design_point_x[-1])
    return names, laws, np.array(form.nataf_object.corr_z), point, float(form.beta[-1])


def _score(law: ot.Distribution, x: float) -> float:
    below, above = law.computeCDF(x), law.computeComplementaryCDF(x)
    return scipy.special.ndtri(below) if below < 0.5 else -scipy.special.ndtri(above)


def _family(law: ot.Distribution) -> str:
    inner = law.getImplementation()
    if inner.getClassName() == "TruncatedDistribution":
        return _family(inner.getDistribution())
    return inner.getClassName()


def _score_gradient(name: str, law: ot.Distribution, x: float) -> Array:
    """Return sigma d(score of x)/d(mean, sigma), through the law's own parameters.

    The host's own parameter gradients take absolute steps for some laws, which units defeat.
    """
    if _family(law) not in (*_FAMILIES, "ParametrizedDistribution"):
        raise InputError(
            f"Input {name!r} is a {_family(law)}, which a mean and a standard deviation do not "
            f"determine. Use one of {', '.join(_FAMILIES)}, or the result's own "
            "getEventProbabilitySensitivity()."
        )
    deviation = law.getStandardDeviation()[0]

    def change(index: int, step: float) -> Array:
        ends = []
        for sign in (1, -1):
            moved, parameters = ot.Distribution(law), law.getParameter()
            parameters[index] += sign * step
            moved.setParameter(parameters)
            moments = np.array([moved.getMean()[0], moved.getStandardDeviation()[0]])
            ends.append(np.append(moments / deviation, _score(moved, x)))
        return ends[0] - ends[1]

    changes = []
    for index in (0, 1):
        step = 1e-7 * (abs(law.getParameter()[index]) or min(deviation, 1.0))
        for _ in range(40):
            moved = change(index, step)
            size = np.abs(moved[:2]).max()
            if _STEP / 3 < size < 3 * _STEP:
                break
            step *= _STEP / max(size, _STEP / 1e3)
        changes.append(moved)
    table = np.array(changes)
    if not np.isfinite(table).all():
        raise InputError(
            f"The design point lies on a bound of input {name!r}, where Pf has no derivative. "
            "Check that FORM converged, or widen that distribution."
        )
    return np.linalg.solve(table[:, :2], table[:, 2]).astype(float)
