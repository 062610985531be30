"""How the numbers that the solver is given change with each input.

These maps involve no solve, and are differenced closely: a law's constants, the loads' factors, and
the bulk's matrix where more than a modulus changes it.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from ot_czm._arrays import Array
from ot_czm._fem import assembly
from ot_czm._solver.adjoint.linear_part import LinearPart, by_log_modulus, from_groups
from ot_czm._solver.state import Workspace
from ot_czm.errors import InputError
from ot_czm.models.pushover.analysis import Analysis
from ot_czm.models.pushover.problem import Sample
from ot_czm.models.structure import Structure

# As fractions of an input. A condensed matrix has more rounding, so its step is wider.
STEP, CONDENSED_STEP = 1e-6, 2e-4


def _least_sizes(structure: Structure) -> dict[str, float]:
    """Return a size for the inputs that are ratios or angles, and so may be zero or nearly."""
    sizes = {}
    for part in (*structure._materials.values(), *structure._interfaces.values()):
        for field, name, admits, _ in part._declared:
            if isinstance(name, str) and (field.startswith("nu") or admits.high < math.inf):
                sizes[name] = 0.1
            elif isinstance(name, str) and field == "angle":
                sizes[name] = 10.0
    return sizes


def _numbers(sample: Sample) -> Array:
    constants = [value for law in sample.laws for value in law.constants]
    return np.array([sample.width, sample.magnitude, *sample.cases.ravel(), *constants])


class Directions:
    """A sample's derivatives by some inputs. Those at the edge of their range are `blocked`."""

    def __init__(
        self, analysis: Analysis, inputs: Mapping[str, float], sample: Sample, names: Sequence[str]
    ) -> None:
        self.analysis, self.inputs, self.sample, self.names = analysis, inputs, sample, names
        self.problem, self.least = analysis.problem(inputs), _least_sizes(analysis.structure)
        self.blocked = np.zeros(len(names), bool)
        count = 2 + sample.cases.size + sum(len(law.constants) for law in sample.laws)
        slopes = np.zeros((len(names), count))
        for row, name in enumerate(names):
            if sides := self._sides(row, name, STEP):
                slopes[row] = (_numbers(sides[0]) - _numbers(sides[1])) / sides[2]
        self.width, self.magnitude = slopes[:, 0], slopes[:, 1]
        cases, constants = np.split(slopes[:, 2:], [sample.cases.size], 1)
        self.cases = cases.reshape(len(names), *sample.cases.shape)
        self.in_laws = np.flatnonzero(constants.any(1))
        self.constants = constants[self.in_laws]
        own = {name for group in self.problem.groups for name in (group.scale, *group.names)}
        self.in_bulk = {row: name for row, name in enumerate(names) if name in own}
        self.in_linear_part = bool(self.in_bulk) or bool(self.cases.any())

    def _sides(self, row: int, name: str, step: float) -> tuple[Sample, Sample, float] | None:
        """Return the samples a step above and below, and how far apart they are."""
        value = self.inputs[name]
        # A load enters linearly, so at zero any step will do that is small in all units.
        step *= max(abs(value), self.least.get(name, 1e-30))
        above, below = value + step, value - step
        try:
            up, down = (self.analysis.sample({**self.inputs, name: x}) for x in (above, below))
        except InputError:
            self.blocked[row] = True
            return None
        return up, down, above - below

    def linear_part(self, w: Workspace, dense: bool, outputs: int) -> LinearPart | None:
        """Return what sums the terms of the bulk and the loads, if any input changes them."""
        problem, bulk = self.problem, self.problem.bulk
        if not self.in_linear_part:
            return None
        if dense:
            columns = bulk.size + np.arange(len(bulk.is_force))
            jump = bulk.jump[:, np.concatenate([bulk.kept, columns])]
            groups = problem.condensed_groups(self.sample)
            matrix = from_groups(groups, bulk.is_force)
            changes = {
                row: self._condensed(row, name, groups) for row, name in self.in_bulk.items()
            }
        else:
            jump, matrix = bulk.jump, bulk.matrix(problem.regions(self.sample))
            changes = {row: self._assembled(row, name) for row, name in self.in_bulk.items()}
        bulks = {row: change for row, change in changes.items() if change is not None}
        springs = (w.stiffness * w.areas)[bulk.slots]
        return LinearPart(matrix, jump, springs, self.sample.cases, bulks, self.cases, outputs)

    def _condensed(self, row: int, name: str, groups: list[tuple[float, Array]]) -> Array | None:
        problem, is_force = self.problem, self.problem.bulk.is_force
        if not any(name in group.names for group in problem.groups):
            pairs = zip(problem.groups, groups, strict=True)
            scaled = [condensed for group, condensed in pairs if group.scale == name]
            return by_log_modulus(scaled, is_force) / self.inputs[name]
        if not (sides := self._sides(row, name, CONDENSED_STEP)):
            return None
        up, down = (from_groups(problem.condensed_groups(side), is_force) for side in sides[:2])
        return (up - down) / sides[2]

    def _assembled(self, row: int, name: str) -> Any:
        if not (sides := self._sides(row, name, STEP)):
            return None
        bulk = self.problem.bulk
        pairs = zip(*map(self.problem.regions, sides[:2]), strict=True)
        regions = [(cells, (up - down) / sides[2]) for (cells, up), (_, down) in pairs]
        change = assembly.stiffness(bulk.mesh, bulk.section, regions)
        return sp.csr_array(bulk.expand.T @ change @ bulk.expand)
