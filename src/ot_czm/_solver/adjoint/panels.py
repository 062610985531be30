"""Integrals of a derivative along the curve, from a few states.

The derivative of the force at a fixed displacement jumps at each corner, and increments end on
corners. So it is read inside the smooth parts of the curve, at states along the taped tangents.
"""

from collections.abc import Callable

import numpy as np

from ot_czm._arrays import Array
from ot_czm._solver.adjoint.tape import Reading, State, Tape, Term
from ot_czm._solver.rows import FORCE

GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3.0)
PANELS = 24  # A smooth curve is read at two states in each of so many parts.
MIDDLE = 0.05  # The tangents of a smooth increment meet within this fraction of it from its middle.
STRAIGHT = 1e-9  # A change of force under this fraction of the largest, over the travel, is none.


class Panels:
    """Some increments, each from a taped step `first` to a step `second`.

    Each is cut into two pieces, one along the tangent at each end. `bounds` holds their ends as
    fractions of the increment, and `owner` that increment. Between corners, they join into panels.
    """

    def __init__(self, tape: Tape, first: Array, second: Array) -> None:
        self.tape, self.first, self.second = tape, first, second
        self.run = run = tape.travel[second] - tape.travel[first]
        self.snaps = np.array([tape.snaps.get(a) == b for a, b in zip(first, second, strict=True)])
        # A smooth increment also bends as a neighbour does.
        cut, turn = tape.corners(first, second), tape.slopes[second] - tape.slopes[first]
        curvature, largest = turn / run, np.abs(tape.loads[second, FORCE]).max()
        alike = np.abs(np.diff(curvature)) < 0.1 * np.abs(curvature[1:])
        smooth = (np.abs(cut - 0.5) < MIDDLE) & (np.append(alike, False) | np.append(False, alike))
        smooth |= np.abs(turn) * np.abs(tape.travel[second]) < STRAIGHT * largest
        self.smooth = smooth & ~self.snaps
        self.bounds = np.column_stack([0 * cut, cut, cut, 0 * cut + 1]).reshape(-1, 2)
        self.owner = np.arange(len(run)).repeat(2)

    def travel(self, fractions: Array) -> Array:
        """Return the displacement at some fractions of each piece's increment."""
        return (
            self.tape.travel[self.first][self.owner, None] + fractions * self.run[self.owner, None]
        )

    def reader(self, bounds: Array) -> Callable[[Array, Array, int], list[Term]]:
        """Choose the states for the pieces within some bounds.

        Return a function from fractions, weights there and an entry, to the terms of their sum.
        """
        first, second, run, ends = self.first, self.second, self.run, self.travel(bounds)
        lengths = np.abs(ends[:, 1] - ends[:, 0])
        apart = np.append(True, (first[1:] != second[:-1]) | (run[1:] * run[:-1] < 0.0))
        breaks = np.column_stack([apart, ~self.smooth]).ravel()
        part = (lengths.cumsum() - lengths / 2) // (lengths.sum() / PANELS)
        panel = (breaks | np.append(True, np.diff(part) > 0.0)).cumsum() - 1
        places, states = np.zeros((panel[-1] + 1, 2)), {}
        for number in range(len(places)):
            pieces = np.flatnonzero((panel == number) & (lengths > 0.0))
            if lengths[pieces].sum() > 1e-7 * lengths.sum():
                start, end = ends[pieces[0], 0], ends[pieces[-1], 1]
                places[number] = start + GAUSS * (end - start)
                states[number] = [self._state(at, pieces, ends[pieces]) for at in places[number]]

        def read(fractions: Array, weights: Array, entry: int) -> list[Term]:
            near, far = places[panel].T[:, :, None]
            beyond = self.travel(fractions) - near
            along = np.divide(beyond, far - near, out=np.zeros_like(beyond), where=far != near)
            totals = np.zeros_like(places)
            np.add.at(totals, panel, np.stack([weights * (1 - along), weights * along], 1).sum(2))
            return [
                Reading(at, entry, weight)
                for number, pair in states.items()
                for at, weight in zip(pair, totals[number].tolist(), strict=True)
                if weight
            ]

        return read

    def _state(self, place: float, pieces: Array, ends: Array) -> State:
        sign = np.sign(ends[-1, 1] - ends[0, 0])
        piece = pieces[(sign * ends[:-1, 1]).searchsorted(sign * place)]
        step = int((self.second if piece % 2 else self.first)[piece // 2])
        return self.tape.beside(step, place - self.tape.travel[step], sign)
