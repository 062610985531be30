"""The derivatives of the peak force as solved, and of the centroid that `peak.peak_state` takes."""

import itertools
from collections.abc import Callable

import numpy as np

from ot_czm._arrays import Array
from ot_czm._solver.adjoint.panels import GAUSS, Panels
from ot_czm._solver.adjoint.tape import Reading, Shift, State, Tape, Term, scaled
from ot_czm._solver.peak import BAND
from ot_czm._solver.rows import FORCE

SHARP = 3.0  # An increment this short, in `Tape.clear`, has found a corner.


def peak_force(tape: Tape, slope: Callable[[State], float]) -> list[Term]:
    """Return the terms of the highest force: at a crest, at a drop, or where the load turns."""
    steps = tape.top
    place = int(tape.loads[steps, FORCE].argmax())
    step, later = steps[place], steps[place + 1 : place + 2]
    rising = tape.slopes[step] > 0.0 or place == 0
    if rising and (not later or tape.travel[later[0]] < tape.travel[step]):
        return [Reading(step, FORCE, 1.0)]
    first, second = (step, later[0]) if rising else (steps[place - 1], step)
    run, clear = tape.travel[second] - tape.travel[first], tape.clear[second]
    # A drop may have freed next to nothing. A sharp crest is one of no height: where it makes other
    # points unload, their history moves with it too.
    if run < SHARP * clear or (rising and tape.slopes[second] > 0.0):
        tape.snaps.setdefault(first, second)
    if tape.snaps.get(first) == second:
        before = tape.beside(first, -tape.clear[first], 1.0)
        return [Reading(before, FORCE, 1.0), Shift(first, slope(before))]

    # The slope and the force's derivative at each end and each side of the corner, from two states
    # a side. The crest is where the slope crosses zero, be that on a side or across the corner.
    cut = tape.corners(np.array([first]), np.array([second]))[0]
    states: list[State] = []
    mix = np.zeros((4, 4))
    for side, end, length in ((0, first, cut * run), (2, second, (cut - 1.0) * run)):
        spacing = length / 3 if abs(length) > 3 * clear else (side - 1) * clear
        states += [tape.beside(end, spacing, 1.0), tape.beside(end, 2 * spacing, 1.0)]
        beyond = np.sort([0.0, length]) / spacing - 1.0
        mix[side : side + 2, side : side + 2] = np.column_stack([1.0 - beyond, beyond])
    slopes = mix @ [slope(at) for at in states]
    weights = mix[np.abs(slopes).argmin()]
    for (left, up), (right, down) in itertools.pairwise(zip(mix, slopes, strict=True)):
        if up > 0.0 >= down:
            weights = (up * right - down * left) / (up - down)
    return [Reading(at, FORCE, by) for at, by in zip(states, weights, strict=True) if by]


class Centroid:
    """The band under the peak."""

    def __init__(self, tape: Tape, peak: list[Term]) -> None:
        self.tape, self.peak_terms = tape, peak
        steps = np.array(tape.top)
        force = tape.loads[steps, FORCE]
        self.peak = force.max()
        inside = np.maximum(force[:-1], force[1:]) > (1.0 - BAND) * self.peak
        panels = self.panels = Panels(tape, steps[:-1][inside], steps[1:][inside])
        self.turns = bool((panels.run[1:] * panels.run[:-1] < 0.0).any())
        self.read = panels.reader(self._inside(BAND))

    def _along(self, entry: int, fractions: Array) -> Array:
        """Return an entry of the rows, at some fractions of each piece's step."""
        a, b = (
            self.tape.values(entry, ends)[self.panels.owner, None]
            for ends in (self.panels.first, self.panels.second)
        )
        return a + fractions * (b - a)

    def _bulge(self, entry: int, fractions: Array) -> Array:
        """Return how far an entry lies above its chord: along a cubic, or two tangents.

        For the force it is some 1e-5 of the band's depth, and its derivative is the true curve's.
        """
        if entry >= self.tape.layout.energies:
            return np.zeros_like(fractions)
        ends = np.column_stack([self.panels.first, self.panels.second])
        misses = self.panels.run[:, None] * self.tape.rates[ends, entry] - np.diff(
            self.tape.loads[ends, entry]
        )
        start, end = np.where(self.panels.snaps[:, None], 0.0, misses)[self.panels.owner].T[
            :, :, None
        ]
        cut, rest = self.panels.bounds[::2, 1][self.panels.owner, None], 1.0 - fractions
        corner = np.where(fractions < cut, start * fractions, -end * rest)
        return np.where(
            np.abs(cut - 0.5) < 0.25, fractions * rest * (start * rest - end * fractions), corner
        )

    def _inside(self, depth: float) -> Array:
        """Return the bounds of the pieces, within the band of this depth."""
        a, b = (self._along(FORCE, np.array([0.0, 1.0])) - (1.0 - depth) * self.peak).T
        per_fall = np.divide(1.0, a - b, out=np.zeros(len(a)), where=(a > 0.0) != (b > 0.0))
        bulge = self._bulge(FORCE, (a * per_fall)[:, None])[:, 0]
        crossing = ((a + bulge) * per_fall).clip(0.0, 1.0)
        low, high = np.where(a > 0.0, 0.0, crossing), np.where(b > 0.0, 1.0, crossing)
        return self.panels.bounds.clip(low[:, None], high[:, None])

    def terms(self, entry: int) -> tuple[float, list[Term]]:
        """Return the centroid of an entry, and its terms."""
        tape, value, on_peak = self.tape, 0.0, 0.0
        terms: list[Term] = []
        for depth, factor in ((BAND, -1.0), (BAND / 2, 2.0)):
            ends = self._inside(depth)
            fractions = ends[:, :1] + GAUSS * np.diff(ends)
            level, run = (1.0 - depth) * self.peak, self.panels.run[self.panels.owner, None]
            height, entries = self._along(FORCE, fractions) - level, self._along(entry, fractions)
            height += self._bulge(FORCE, fractions)
            entries += self._bulge(entry, fractions)
            lengths = np.diff(ends) * np.abs(run) / 2
            area = (height * lengths).sum()
            centre = (entries * height * lengths).sum() / area
            value += factor * centre
            lever = factor * lengths / area * (entries - centre)
            on_peak -= (1.0 - depth) * lever.sum()
            terms += self.read(fractions, lever, FORCE)
            terms += self.read(fractions, factor * lengths / area * height, entry)
            for a, b in zip(
                self.panels.first[self.panels.snaps],
                self.panels.second[self.panels.snaps],
                strict=True,
            ):
                sides = np.array([a, b])
                heights = np.maximum(tape.loads[sides, FORCE] - level, 0.0)
                before, after = heights * (tape.values(entry, sides) - centre)
                sign = np.sign(tape.travel[b] - tape.travel[a])
                terms.append(Shift(int(a), sign * factor * (before - after) / area))
        return value, terms + scaled(self.peak_terms, on_peak)
