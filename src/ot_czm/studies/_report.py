"""What the results of all the studies have in common."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np
import openturns as ot

from ot_czm._arrays import Array
from ot_czm._saved import Saved
from ot_czm.studies._inputs import Key, as_sample, positions
from ot_czm.studies.table import Table


class Report(Saved):
    """Base of the results, which print and export the table that `getTable` gives."""

    def getTable(self) -> Table:
        """Return the result as a table."""
        raise NotImplementedError

    def exportToCSVFile(self, path: str | os.PathLike[str]) -> None:
        """Write the table of `getTable` to a CSV file."""
        self.getTable().exportToCSVFile(path)

    def __str__(self) -> str:
        return str(self.getTable())

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.getTable()._repr_html_()


class RunsReport(Report):
    """Base of the results that keep the model's runs."""

    _x: Array
    _y: Array
    _inputs: list[str]
    _outputs: list[str]

    def getInputSample(self) -> ot.Sample:
        """Return the points at which the model was run."""
        return as_sample(self._x, self._inputs)

    def getOutputSample(self) -> ot.Sample:
        """Return the model's outputs at the points of `getInputSample`."""
        return as_sample(self._y, self._outputs)

    def _ranked_rows(
        self, output: Key | None, order: Callable[[int], list[int]]
    ) -> tuple[Any, Any, dict[str, Any]]:
        """Return each row's input and output in a table, and the columns that name them."""
        chosen = positions(output, self._outputs, "output")
        i, j = np.array([(i, j) for j in chosen for i in order(j)]).T
        names = {"output": [self._outputs[k] for k in j], "input": [self._inputs[k] for k in i]}
        return i, j, names
