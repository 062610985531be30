"""The fraction of an output's coefficient of variation that each input gives alone."""

from typing import Any

import numpy as np
import openturns as ot

from ot_czm._arrays import Array
from ot_czm._parameters import whole
from ot_czm.errors import InputError
from ot_czm.studies import _graphs
from ot_czm.studies._inputs import Key, described, position
from ot_czm.studies._marginals import Marginals
from ot_czm.studies._report import RunsReport
from ot_czm.studies._runner import Runner
from ot_czm.studies.table import Table

_LEAST_VARIATION = 1e-12


class VariationSensitivities(RunsReport):
    """The coefficients p_i = 100 v_i^2 / v^2, beside Spearman's rank correlations.

    v is the output's coefficient of variation with all inputs random, and v_i the same with only
    input i random and the others at their means. The coefficients need not sum to 100.
    `getInputSample` gives the points at which all inputs are random.

    Parameters
    ----------
    model : ot.Function or UQpy RunModel
        It is run at once, on (n + 1) * size points.
    distribution : ot.Distribution, UQpy distribution, or list of marginals
        Any dependence enters v and the rank correlations, but not v_i.
    size : int, default 1000
        The size of the Latin hypercube. ``ot.RandomGenerator.SetSeed`` seeds it.

    Examples
    --------
    >>> model = ot.SymbolicFunction(["a", "b"], ["a + 2 * b"])
    >>> study = VariationSensitivities(model, ot.Normal([10.0, 10.0], [1.0, 1.0]), 10_000)
    >>> [round(fraction, -1) for fraction in study.getCoefficients()]
    [20.0, 80.0]
    """

    def __init__(self, model: Any, distribution: Any, size: int = 1000) -> None:
        size = whole(size, "The size", 3)
        marginals = Marginals(distribution)
        run = Runner(model, marginals.names)
        means, _ = marginals.moments()
        self._x = _hypercube(distribution, marginals, size)
        self._y = run(self._x)
        self._inputs, self._outputs = run.inputs, run.outputs
        self._together = self._variation(self._y, "all inputs")
        for name, value in zip(self._outputs, self._together, strict=True):
            if not value:
                raise InputError(
                    f"Output {name!r} does not vary, so no input has a share of its variation. "
                    "Leave it out of the model's outputs."
                )
        # Sharing the columns cancels much of the sampling error from the ratio.
        self._alone = np.array(
            [
                self._variation(run(np.where(only, self._x, means)), f"only {name!r}")
                for name, only in zip(self._inputs, np.eye(len(means), dtype=bool), strict=True)
            ]
        )
        self._coefficients = 100 * (self._alone / self._together) ** 2
        both = ot.Sample(np.hstack([self._x, self._y])).computeSpearmanCorrelation()
        self._spearman = np.array(both)[: len(means), len(means) :]

    def getCoefficients(self, output: Key = 0) -> ot.PointWithDescription:
        """Return p_i for each input, in percent."""
        j = position(output, self._outputs, "output")
        return described(self._coefficients[:, j], self._inputs)

    def getRankCorrelations(self, output: Key = 0) -> ot.PointWithDescription:
        """Return Spearman's correlation of each input with the output, all inputs being random."""
        return described(self._spearman[:, position(output, self._outputs, "output")], self._inputs)

    def getTable(self, output: Key | None = None) -> Table:
        """Return the inputs by falling coefficient, output by output."""
        i, j, names = self._ranked_rows(output, self._order)
        columns = names | {
            "CoV alone": self._alone[i, j],
            "CoV together": self._together[j],
            "p %": self._coefficients[i, j],
            "Spearman": self._spearman[i, j],
        }
        return Table(columns, title=f"Variation sensitivities from {len(self._x)} samples")

    def draw(self, output: Key = 0) -> ot.Graph:
        """Draw one output's coefficients beside the squares of its rank correlations."""
        j = position(output, self._outputs, "output")
        order = self._order(j)
        graph = _graphs.new_graph(f"Sensitivity of {self._outputs[j]}", "share (%)", "")
        ends = {
            "variation coefficient p": self._coefficients[order, j],
            "Spearman squared": 100 * self._spearman[order, j] ** 2,
        }
        return _graphs.paired_bars(graph, [self._inputs[i] for i in order], 0.0, ends)

    def _order(self, output: int) -> list[int]:
        return np.argsort(-self._coefficients[:, output], kind="stable").tolist()

    def _variation(self, y: Array, random: str) -> Array:
        mean, deviation = np.abs(y.mean(axis=0)), y.std(axis=0, ddof=1)
        varies = deviation > _LEAST_VARIATION * mean
        # A mean within its own sampling error of zero would make the ratio mere noise.
        vanishes = (y.min(axis=0) * y.max(axis=0) < 0) & (mean < 2 * deviation / len(y) ** 0.5)
        if vanishes.any():
            raise InputError(
                f"With {random} random, the mean of {self._outputs[vanishes.argmax()]!r} cannot "
                "be told from zero, so it has no coefficient of variation. Use Sobol indices."
            )
        return np.divide(deviation, mean, out=np.zeros_like(mean), where=varies)


def _hypercube(distribution: Any, marginals: Marginals, size: int) -> Array:
    if isinstance(distribution, ot.Distribution | ot.DistributionImplementation):
        return np.array(ot.LHSExperiment(distribution, size).generate())
    marginals.refuse_dependence("Give it as an OpenTURNS distribution.")
    cube = ot.IndependentCopula(len(marginals.laws))
    return marginals.quantiles(np.array(ot.LHSExperiment(cube, size).generate()))
