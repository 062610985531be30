"""Families of capacity curves: their fractiles, and their dispersion against demand."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import openturns as ot

from ot_czm._arrays import Array
from ot_czm._parameters import finite, whole
from ot_czm.errors import InputError
from ot_czm.studies import _graphs, _lognormal
from ot_czm.studies._inputs import as_sample, distinct, finite_floats, is_named
from ot_czm.studies._report import Report
from ot_czm.studies.fragility import FragilityCurves
from ot_czm.studies.table import Table

_FRACTILES = (0.16, 0.5, 0.84)
_MEASURES = {"log": "dispersion", "deviation": "standard deviation"}
_CURVE_TOLERANCE = 1e-9  # of the largest value


class CapacityCurves(Report):
    """Curves of intensity (a force, a ground acceleration) against demand (a displacement).

    Each is read where it first reaches a demand, between its points by linear interpolation.
    A statistic that the curves do not determine is left out of a sample, and None in a table.

    Parameters
    ----------
    demand, intensity : array, ot.Sample, or list of arrays
        One row a curve, in loading order; lengths may differ. Either may be one row that all
        curves share. An ``ot.ProcessSample`` from a field function stands for both.
    grid : sequence of float, optional
        The demands at which statistics are taken. By default they are the shared demands, or
        else 101 that span the curves.
    demand_name, intensity_name : str, optional
        The titles of the axes, with their units.

    Examples
    --------
    >>> curves = CapacityCurves([0, 1, 2], [[0, 4, 1], [0, 5, 3], [0, 9, 2]])
    >>> curves.getTable()["median"]
    [0.0, 5.0, 2.0]
    """

    def __init__(
        self,
        demand: Any,
        intensity: Any = None,
        *,
        grid: Any = None,
        demand_name: str | None = None,
        intensity_name: str | None = None,
    ) -> None:
        names = ["demand", "intensity"]
        if intensity is None:
            demand, intensity, names = _from_fields(demand)
        self._demand_name = str(demand_name or names[0])
        self._intensity_name = str(intensity_name or names[1])
        self._curves = _paired(_rows(demand, "demands"), _rows(intensity, "intensities"))
        if all(x.max() <= x[0] for x, _ in self._curves) and any(
            np.ptp(x) for x, _ in self._curves
        ):
            raise InputError("The demands fall from their first value: give their magnitudes.")
        self._grid = self._default_grid() if grid is None else np.unique(self._demands(grid))
        readings = [_first_passage(x, y, self._grid) for x, y in self._curves]
        self._values, self._reached = (np.array(each) for each in zip(*readings, strict=True))
        # Only an intensity that has never fallen is taken to go on rising past the curve's end.
        rising = np.array([(np.diff(y) >= 0).all() for _, y in self._curves])
        self._bounded = self._reached | rising[:, None]

    def getFractile(self, probability: float) -> ot.Sample:
        """Return (demand, fractile of the intensity), at the demands where it is determined."""
        return self._sample(self._fractile(probability), self._intensity_name)

    def getMedian(self) -> ot.Sample:
        """Return the median curve."""
        return self.getFractile(0.5)

    def getDispersion(self, measure: str = "log") -> ot.Sample:
        """Return (demand, dispersion of the intensity), at the demands where it exists.

        `measure` is "log", the standard deviation of the logarithm, which needs positive
        intensities and allows for censoring; or "deviation", that of the intensity itself, which
        needs every curve to reach the demand.
        """
        return self._sample(self._dispersion(measure), _MEASURES[measure])

    def buildFragility(
        self, limit_states: Mapping[str, float] | Sequence[float] | float | None = None
    ) -> FragilityCurves:
        """Fit the intensity that it takes to reach each limit state, given as a demand.

        That is a curve's highest intensity up to the demand; one that ends short is censored.
        With no limit states it is the peak, censored where that is the curve's last point.
        """
        if any(y.max() <= 0 and y.min() < 0 for _, y in self._curves):
            raise InputError("A curve's intensities are negative: give their magnitudes.")
        if limit_states is None:
            names = ["peak"]
            values = np.array([[y.max()] for _, y in self._curves])
            reached = np.array([[_has_peaked(y)] for _, y in self._curves])
        else:
            named = isinstance(limit_states, Mapping)
            given: Any = limit_states
            limits = self._demands(list(given.values()) if named else given)
            if named and len(limits) != len(given):
                raise InputError(f"Give one demand for each limit state, not {given!r:.80}.")
            names = list(given) if named else [f"{self._demand_name} {d:g}" for d in limits]
            readings = [_highest_until(x, y, limits) for x, y in self._curves]
            values, reached = (np.array(each) for each in zip(*readings, strict=True))
        capacities = dict(zip(distinct(names, "limit states"), values.T, strict=True))
        return FragilityCurves(capacities, reached=reached, intensity_name=self._intensity_name)

    def getTable(self, fractiles: Sequence[float] = _FRACTILES) -> Table:
        """Return, for each demand, how many curves reach it, the fractiles and the dispersions."""
        columns: dict[str, Any] = {"demand": self._grid, "reached": self._reached.sum(axis=0)}
        statistics = {_label(p): self._fractile(p) for p in _listed(fractiles)}
        statistics |= {heading: self._dispersion(key) for key, heading in _MEASURES.items()}
        for heading, values in statistics.items():
            columns[heading] = [None if np.isnan(value) else value for value in values]
        title = f"{len(self._curves)} curves of {self._intensity_name} against {self._demand_name}"
        return Table(columns, title=title)

    def getCurves(self) -> Table:
        """Return every point of every curve."""
        x, y = np.hstack([np.array(curve) for curve in self._curves])
        numbers = np.repeat(range(len(self._curves)), [len(x) for x, _ in self._curves])
        return Table({"curve": numbers, "demand": x, "intensity": y})

    def draw(self, fractiles: Sequence[float] = _FRACTILES, *, most: int = 200) -> ot.Graph:
        """Draw up to `most` of the curves, under the fractiles of them all."""
        graph = _graphs.new_graph(
            "Capacity curves", self._demand_name, self._intensity_name, "best"
        )
        count = len(self._curves)
        shown = _graphs.thinned(count, whole(most, "`most`", 1))
        legend = f"{count} curves" if len(shown) == count else f"{len(shown)} of {count} curves"
        for i in shown:
            graph.add(_graphs.line(*self._curves[i], "#b4b4b4", "" if i else legend, width=0.5))
        for p in _listed(fractiles):
            values = self._fractile(p)
            colour = "black" if p == 0.5 else _graphs.colour(int(p > 0.5))
            self._trace(graph, values, colour, _label(p), "solid" if p == 0.5 else "dashed")
        return graph

    def drawDispersion(self, measure: str = "log") -> ot.Graph:
        """Draw `getDispersion` against the demand."""
        values = self._dispersion(measure)
        if np.isnan(values).all():
            raise InputError(
                f"The {_MEASURES[measure]} exists at no demand. It needs two curves or more, and "
                'for "log" positive intensities: give magnitudes, or use measure="deviation".'
            )
        axis = f"standard deviation of {'ln ' if measure == 'log' else ''}{self._intensity_name}"
        graph = _graphs.new_graph("Dispersion against demand", self._demand_name, axis)
        self._trace(graph, values, _graphs.colour(0), "", "solid")
        return graph

    def _trace(self, graph: ot.Graph, values: Array, colour: str, legend: str, style: str) -> None:
        """Draw a statistic, with a gap wherever it does not exist."""
        for i, run in enumerate(np.ma.clump_unmasked(np.ma.masked_invalid(values))):
            x, y = self._grid[run], values[run]
            graph.add(_graphs.line(x, y, colour, "" if i else legend, style))

    def _sample(self, values: Array, name: str) -> ot.Sample:
        rows = np.column_stack([self._grid, values])
        return as_sample(rows[~np.isnan(values)], [self._demand_name, name])

    def _fractile(self, probability: float) -> Array:
        p = finite(probability, "A fractile's probability")
        if not 0 <= p <= 1:
            raise InputError(f"A fractile's probability is {p:g}: give one from 0 to 1.")
        # It is determined if it stays the same whatever the curves that ended would have done.
        far = 3 * np.abs(self._values).max() or 1.0
        least = np.quantile(np.where(self._bounded, self._values, -far), p, axis=0)
        most = np.quantile(np.where(self._reached, self._values, far), p, axis=0)
        return np.where(least == most, least, np.nan)

    def _dispersion(self, measure: str) -> Array:
        if measure not in _MEASURES:
            raise InputError(f"There is no measure {measure!r}. Give one of {list(_MEASURES)}.")
        found = np.full(len(self._grid), np.nan)
        zero = _CURVE_TOLERANCE * np.abs(self._values).max()
        for k, (values, reached) in enumerate(zip(self._values.T, self._reached.T, strict=True)):
            if measure == "deviation":
                if reached.all() and len(values) > 1:
                    found[k] = values.std(ddof=1)
            elif self._bounded[:, k].all() and values.min() > zero:
                fit = _lognormal.fit(values, reached)
                found[k] = fit.dispersion if fit else np.nan
        return found

    def _default_grid(self) -> Array:
        first = self._curves[0][0]
        if (np.diff(first) > 0).all() and all(np.array_equal(x, first) for x, _ in self._curves):
            return first
        start, end = max(x[0] for x, _ in self._curves), max(x.max() for x, _ in self._curves)
        return np.unique(np.linspace(start, end, 101))

    @staticmethod
    def _demands(given: Any) -> Array:
        return finite_floats(given, "The demands").ravel()


def _listed(fractiles: Any) -> list[Any]:
    return list(fractiles) if np.iterable(fractiles) else [fractiles]


def _label(probability: float) -> str:
    percent = 100 * finite(probability, "A fractile's probability")
    return "median" if percent == 50 else f"{percent:g}%"


def _has_peaked(y: Array) -> bool:
    return bool(y[:-1].max() >= y[-1] - _CURVE_TOLERANCE * np.abs(y).max())


def _passage(x: Array, demands: Array) -> tuple[Any, Array, Any]:
    """Return the segment where each demand is first reached, how far along, and whether it is."""
    furthest = np.maximum.accumulate(x)
    reached = demands <= furthest[-1] + _CURVE_TOLERANCE * np.ptp(x)
    wanted = np.minimum(demands, furthest[-1])
    start = np.searchsorted(furthest, wanted).clip(1) - 1
    along = np.zeros(len(demands))
    np.divide(wanted - x[start], x[start + 1] - x[start], out=along, where=wanted > x[0])
    return start, along, reached


def _first_passage(x: Array, y: Array, demands: Array) -> tuple[Array, Any]:
    start, along, reached = _passage(x, demands)
    return np.where(reached, (1 - along) * y[start] + along * y[start + 1], y[-1]), reached


def _highest_until(x: Array, y: Array, demands: Array) -> tuple[Array, Any]:
    there, reached = _first_passage(x, y, demands)
    before = np.maximum.accumulate(y)[_passage(x, demands)[0]]
    return np.where(reached, np.maximum(there, before), y.max()), reached


def _from_fields(fields: Any) -> tuple[Array, list[Array], list[str]]:
    if not isinstance(fields, ot.ProcessSample):
        raise InputError("Give both the demands and the intensities, or one ot.ProcessSample.")
    vertices = fields.getMesh().getVertices()
    if vertices.getDimension() != 1 or fields.getDimension() != 1 or not fields.getSize():
        raise InputError(
            "The fields must hold one value over a 1D mesh. Pick the intensity with getMarginal."
        )
    names = [vertices.getDescription()[0], fields[0].getDescription()[-1]]
    names = [
        name if is_named([name]) else plain
        for name, plain in zip(names, ("demand", "intensity"), strict=True)
    ]
    return np.ravel(vertices), [np.ravel(fields[i]) for i in range(fields.getSize())], names


def _rows(given: Any, what: str) -> list[Array]:
    if isinstance(given, list | tuple) and given and all(hasattr(r, "__len__") for r in given):
        rows = [finite_floats(row, f"The {what} of curve {i}") for i, row in enumerate(given)]
        if all(row.size == 1 for row in rows):
            return [np.ravel(rows)]
        if any(row.squeeze().ndim > 1 for row in rows):
            raise InputError(f"The {what} have too many dimensions: give one row a curve.")
        return [row.ravel() for row in rows]
    array = np.atleast_2d(finite_floats(given, f"The {what}").squeeze())
    if array.ndim > 2:
        raise InputError(f"The {what} have shape {array.shape}: give one row a curve.")
    return list(array)


def _paired(demands: list[Array], intensities: list[Array]) -> list[tuple[Array, Array]]:
    count = max(len(demands), len(intensities))
    xs, ys = (rows * count if len(rows) == 1 else rows for rows in (demands, intensities))
    if len(xs) != len(ys):
        raise InputError(
            f"There are {len(xs)} rows of demands but {len(ys)} of intensities. Give one row a "
            "curve, or one row that all share."
        )
    for i, (x, y) in enumerate(zip(xs, ys, strict=True)):
        if len(x) != len(y) or len(x) < 2:
            raise InputError(
                f"Curve {i} has {len(x)} demands and {len(y)} intensities. Give as many of each, "
                "at least two, with one row a curve."
            )
    return list(zip(xs, ys, strict=True))
