"""Designs at the mean plus or minus k standard deviations."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import openturns as ot

from ot_czm._arrays import Array
from ot_czm._parameters import POSITIVE, checked
from ot_czm.errors import InputError
from ot_czm.studies._inputs import Key, as_sample, positions
from ot_czm.studies._marginals import Marginals
from ot_czm.studies.table import Table

_MOST_CORNER_INPUTS = 16


class FixedDesign(ot.FixedExperiment):
    """Rows held by the host itself, because it ignores a `generate` written in Python."""

    def __init__(self, rows: Array, names: Sequence[str]) -> None:
        super().__init__(as_sample(rows, names))

    def __deepcopy__(self, memo: dict[int, Any]) -> "FixedDesign":
        # The host's way calls the constructor, whose arguments differ here.
        twin = type(self).__new__(type(self))
        ot.FixedExperiment.__init__(twin, self)
        return twin

    def _table(self) -> Table:
        columns = zip(self.generate().getDescription(), self.samples.T, strict=True)
        return Table(dict(columns), title=type(self).__name__)

    def __repr__(self) -> str:
        return str(self._table())

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return self._table()._repr_html_()

    @property
    def samples(self) -> Array:
        """The points as an array, one row a run, as UQpy's samplers give them."""
        return np.array(self.generate())


class BucherBourgundExperiment(FixedDesign):
    """The mean, then each input alone at k standard deviations above and below: 2n + 1 points.

    Parameters
    ----------
    distribution : ot.Distribution, UQpy distribution, or list of marginals
        Only the marginals' means and standard deviations are used.
    k : float, default 2
        The distance from the mean, in standard deviations.
    inputs : sequence of str or int, optional
        The inputs that vary. The others keep their column, and stay at their mean.

    Examples
    --------
    >>> BucherBourgundExperiment(ot.Normal(10.0, 1.0)).samples.tolist()
    [[10.0], [12.0], [8.0]]
    """

    def __init__(
        self, distribution: Any, k: float = 2.0, *, inputs: Sequence[Key] | None = None
    ) -> None:
        marginals = Marginals(distribution)
        varied = positions(inputs, marginals.names, "input")
        super().__init__(axial_rows(*levels(marginals, k), varied), marginals.names)


class CentralCompositeExperiment(FixedDesign):
    """The points of `BucherBourgundExperiment`, then the corners: 2n + 1 + 2^n points.

    Axial and corner points both lie k standard deviations from the mean along each axis.

    Parameters
    ----------
    distribution, k, inputs
        As in `BucherBourgundExperiment`.

    Examples
    --------
    >>> CentralCompositeExperiment(ot.Normal(3)).getSize()
    15
    """

    def __init__(
        self, distribution: Any, k: float = 2.0, *, inputs: Sequence[Key] | None = None
    ) -> None:
        marginals = Marginals(distribution)
        varied = positions(inputs, marginals.names, "input")
        box = levels(marginals, k)
        rows = np.vstack([axial_rows(*box, varied), corner_rows(*box, varied)])
        super().__init__(rows, marginals.names)


def levels(marginals: Marginals, k: float) -> tuple[Array, Array, Array]:
    """Return each input's centre, low and high value."""
    what = "k, the number of standard deviations,"
    k = checked(k, POSITIVE, what)
    mean, deviation = marginals.moments()
    return mean, mean - k * deviation, mean + k * deviation


def axial_rows(centre: Array, low: Array, high: Array, varied: Sequence[int]) -> Array:
    rows = np.tile(centre, (2 * len(varied) + 1, 1))
    for step, i in enumerate(varied):
        rows[2 * step + 1 : 2 * step + 3, i] = high[i], low[i]
    return rows


def corner_rows(centre: Array, low: Array, high: Array, varied: Sequence[int]) -> Array:
    if len(varied) > _MOST_CORNER_INPUTS:
        raise InputError(
            f"{len(varied)} inputs have {2 ** len(varied)} corners. Screen them first, and name "
            f"at most {_MOST_CORNER_INPUTS} in `inputs`."
        )
    rows = np.tile(centre, (2 ** len(varied), 1))
    rows[:, varied] = list(itertools.product(*((high[i], low[i]) for i in varied)))
    return rows
