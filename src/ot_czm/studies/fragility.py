"""Lognormal fragility curves, with censoring."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import openturns as ot
import scipy  # its submodules load on first use, which keeps our import quick

from ot_czm._parameters import Range, checked, finite
from ot_czm.errors import InputError
from ot_czm.studies import _graphs, _lognormal
from ot_czm.studies._inputs import (
    Array,
    Key,
    as_sample,
    distinct,
    finite_floats,
    floats,
    is_named,
    numbered,
    permuted,
    position,
    positions,
)
from ot_czm.studies._report import Report
from ot_czm.studies.table import Table

_MOST_DOTS = 100
_MARK = "_reached"


class FragilityCurves(Report):
    """The probability that each limit state is reached, as a lognormal function of intensity.

    Parameters
    ----------
    capacities : ot.Sample, array, or mapping of str to sequence
        The intensity at which each sample (a row) first reaches each limit state (a column). A
        column ``name_reached`` beside ``name``, as a `Transient` gives it, stands for `reached`.
    reached : array of bool, optional
        False or 0 where the state was never reached. There, `capacities` holds the highest
        intensity that the sample withstood. Named columns are matched to the states by name.
    censored_at : float or sequence of float, optional
        The intensity at which the analyses stopped, for all or for each sample. A capacity at or
        above it, such as ``inf``, marks a state that was never reached.
    intensity_name : str, default "intensity"
        The title of the graph's axis, with its unit.

    Examples
    --------
    >>> fragility = FragilityCurves({"cracked": [1, 2, 4], "through": [9, 9, 9]}, censored_at=9)
    >>> round(fragility.getMedian("cracked"), 9), fragility.getTable()["fit"]
    (2.0, ['moments', 'never reached'])
    """

    def __init__(
        self,
        capacities: Any,
        *,
        reached: Any = None,
        censored_at: Any = None,
        intensity_name: str = "intensity",
    ) -> None:
        values, self._states, self._reached = _marked(capacities, reached)
        self._intensity_name = str(intensity_name or "intensity")
        if censored_at is not None:
            ends = finite_floats(censored_at, "The intensities in `censored_at`").reshape(-1, 1)
            if len(ends) not in (1, len(values)):
                raise InputError(
                    f"`censored_at` has {len(ends)} values. Give one, or one for each of the "
                    f"{len(values)} samples."
                )
            self._reached &= values < ends
            values = np.minimum(values, ends)
        for faults, cure in (
            (values < 0, "An intensity is never negative: give its magnitude"),
            (np.isinf(values), "Give `censored_at`, the intensity at which the analyses stopped"),
            ((values == 0) & ~self._reached, "It is not reached: give the intensity withstood"),
        ):
            if faults.any():
                i, j = np.argwhere(faults)[0]
                raise InputError(
                    f"The capacity for {self._states[j]!r} is {values[i, j]:g} in row {i}. {cure}."
                )
        self._values = values
        self._fits = [_lognormal.fit(*each) for each in zip(values.T, self._reached.T, strict=True)]

    def getLimitStates(self, *, fitted: bool = False) -> list[str]:
        """Return the states' names; with `fitted`, only those that have a curve."""
        return [s for s, fit in zip(self._states, self._fits, strict=True) if fit or not fitted]

    def getDistribution(self, state: Key = 0) -> ot.Distribution:
        """Return the distribution of the capacity, whose CDF is the fragility curve."""
        distribution = self._fit(state).distribution()
        distribution.setDescription([self._intensity_name])
        return distribution

    def getMedian(self, state: Key = 0) -> float:
        """Return the lognormal's median."""
        return self._fit(state).median

    def getDispersion(self, state: Key = 0) -> float:
        """Return the lognormal's dispersion: the standard deviation of the logarithm."""
        return self._fit(state).dispersion

    def getEmpiricalPoints(self, state: Key = 0) -> ot.Sample:
        """Return the fraction of samples that have reached the state, at each of their capacities.

        With censoring, this is Kaplan and Meier's estimate.
        """
        j = position(state, self._states, "limit state")
        x = np.unique(self._values[self._reached[:, j], j])
        points = np.column_stack([x, self._empirical(j).evaluate(x)])
        return as_sample(points, [self._intensity_name, "probability"])

    def getKolmogorovDistance(self, state: Key = 0) -> float:
        """Return the largest gap in probability between the curve and the empirical steps."""
        fit, steps = self._fit(state), self._empirical(position(state, self._states, "limit state"))
        if not fit.dispersion:
            return 0.0
        x, after = steps.quantiles, steps.probabilities
        gaps = fit.probabilities(x) - [after, np.append(0.0, after[:-1])]
        return float(np.abs(gaps[:, x > 0]).max())

    def getCurve(self, state: Key = 0, intensities: Any = None, *, level: float = 0.95) -> Table:
        """Return the curve and its pointwise confidence band, at `intensities` or on a grid."""
        j = position(state, self._states, "limit state")
        fit = self._fit(j)
        what = "The confidence level"
        spread = scipy.special.ndtri((1 + checked(level, Range(0, 1), what)) / 2)
        x = self._grid([j]) if intensities is None else intensities
        x = finite_floats(x, "The intensities").ravel()
        if x.min() < 0:
            raise InputError(f"An intensity is {x.min():g}: give its magnitude.")
        columns = {"intensity": x, "probability": fit.probabilities(x)}
        columns |= {"lower": fit.probabilities(x, -spread), "upper": fit.probabilities(x, spread)}
        return Table(columns, title=f"{self._states[j]}, with its {100 * level:g}% confidence band")

    def getTable(self) -> Table:
        """Return the counts, the median, the dispersion and the measure of fit of each state."""
        reached = self._reached.sum(axis=0)
        columns: dict[str, Any] = {
            "limit state": self._states,
            "reached": reached,
            "censored": len(self._values) - reached,
            "at zero": np.sum(self._values == 0, axis=0),
            "median": [fit and fit.median for fit in self._fits],
            "dispersion": [fit and fit.dispersion for fit in self._fits],
            "Kolmogorov distance": [
                fit and self.getKolmogorovDistance(j) for j, fit in enumerate(self._fits)
            ],
            "fit": [self._method(j) for j in range(len(self._states))],
        }
        return Table(columns, title=f"Fragility against {self._intensity_name}")

    def draw(self, states: Key | Sequence[Key] | None = None, *, level: float = 0.95) -> ot.Graph:
        """Draw the curves, their confidence bands (dashed), and up to 100 empirical points each."""
        chosen = positions(states, self._states, "limit state")
        title = f"Fragility, with {100 * finite(level, 'The confidence level'):g}% confidence bands"
        graph = _graphs.new_graph(title, self._intensity_name, "probability", "lower right")
        x = self._grid(chosen)
        for j in chosen:
            colour, name = _graphs.colour(j), self._states[j]
            points = np.array(self.getEmpiricalPoints(j)).reshape(-1, 2)
            if len(points):
                shown = points[_graphs.thinned(len(points), _MOST_DOTS)]
                graph.add(_graphs.dots(shown[:, 0], shown[:, 1], colour, style="plus"))
            if self._fits[j] is None:
                legend = f"{name}: {self._method(j)}"
                graph.add(_graphs.line(x[:1], [0.0], colour, legend, "dotted"))
                continue
            curve = self.getCurve(j, x, level=level)
            graph.add(_graphs.line(x, curve["probability"], colour, name))
            for side in ("lower", "upper"):
                graph.add(_graphs.line(x, curve[side], colour, style="dashed", width=0.8))
        graph.setBoundingBox(ot.Interval([x[0], -0.02], [x[-1], 1.02]))
        return graph

    def _grid(self, states: list[int]) -> Array:
        low, high = self._values[:, states].min(), self._values[:, states].max()
        margin = 0.15 * ((high - low) or high or 1.0)
        return np.linspace(max(low - margin, 0.0), high + margin, 201)

    def _empirical(self, j: int) -> Any:
        data = scipy.stats.CensoredData.right_censored(self._values[:, j], ~self._reached[:, j])
        return scipy.stats.ecdf(data).cdf

    def _method(self, j: int) -> str:
        reached = self._reached[:, j]
        if self._fits[j]:
            return "moments" if reached.all() else "maximum likelihood"
        if not reached.any():
            return "never reached"
        return "too few to fit" if self._values[:, j].any() else "always reached"

    def _fit(self, state: Key) -> _lognormal.Fit:
        j = position(state, self._states, "limit state")
        if (fit := self._fits[j]) is None:
            raise InputError(
                f"Limit state {self._states[j]!r} has no curve ({self._method(j)}): a fit needs "
                "two samples that reach it at a positive intensity. Run more samples or to a "
                "higher intensity. getLimitStates(fitted=True) lists those that have one."
            )
        return fit


def _columns(given: Any, what: str) -> tuple[Array, list[str]]:
    if isinstance(given, Mapping):
        array = np.atleast_1d(floats(list(given.values()), what))
        return array.reshape(len(given), -1).T, distinct(list(map(str, given)), "limit states")
    array = np.atleast_1d(floats(given, what))
    rows = array.reshape(len(array), -1)
    names = list(given.getDescription()) if isinstance(given, ot.Sample) else []
    if not names or not all(names) or not is_named(names):
        names = numbered("state ", rows.shape[1])
    return rows, distinct(names, "limit states")


def _marked(capacities: Any, reached: Any) -> tuple[Array, list[str], Any]:
    """Return the capacities, the states' names, and whether each sample reached each state."""
    values, states = _columns(capacities, "The capacities")
    if own := [state + _MARK for state in states if state + _MARK in states]:
        if reached is not None:
            raise InputError(f"The capacities hold the marks {own}. Leave them out, or `reached`.")
        columns = dict(zip(states, values.T, strict=True))
        states = [state for state in states if state not in own]
        values = np.column_stack([columns[state] for state in states])
        reached = {state: columns.get(state + _MARK, np.ones(len(values))) for state in states}
    if reached is None:
        return values, states, np.ones(values.shape, dtype=bool)
    marks, names = _columns(reached, "The marks in `reached`")
    names = [name if name in states else name.removesuffix(_MARK) for name in names]
    if sorted(names) == sorted(states):
        marks = marks[:, positions(states, names, "limit state")]
    elif permuted(names, states):
        raise InputError(
            f"`reached` is for {names}, but the limit states are {states}. Match them."
        )
    if marks.shape != values.shape or not np.isin(marks, (0, 1)).all():
        raise InputError(
            f"`reached` needs a True or False (or 1 or 0) for each of the {len(values)} samples "
            f"and {len(states)} limit states."
        )
    return values, states, marks.astype(bool)
