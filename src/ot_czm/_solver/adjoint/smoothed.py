"""The derivatives of a smooth state, as terms for one sweep back.

Each mean is an integral of ``P(z) dy`` along the curve. If the curve moves, it changes by the
integral of ``P'(z) (δz dy - δy dz)``. The window then moves too, so as to meet its equations.
"""

import functools
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from ot_czm._arrays import Array
from ot_czm._solver.adjoint.panels import Panels
from ot_czm._solver.adjoint.tape import Reading, Shift, State, Tape, Term, scaled
from ot_czm._solver.readings import window as windows
from ot_czm._solver.readings.smooth import Smoothed
from ot_czm._solver.readings.window import (
    CENTRE,
    COUNTER,
    FRONT,
    KERNEL,
    QUANTITY,
    REACH,
    REFERENCE,
    SIZE,
    SLANT,
    WIDTH,
    F,
    Means,
    U,
    equations,
)
from ot_czm._solver.rows import DISPLACEMENT, FORCE, RELEASED_ENERGY

STEP = 1e-5  # Of the finite differences by the window and by its means, which need no solve.
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(20)


def _slopes(function: Callable[[Array], Array], at: Array, sizes: Array) -> Array:
    """Return a function's derivatives, a row for each argument."""
    moves = STEP * np.eye(len(sizes), len(at)) * sizes[:, None]
    return np.array([function(at + move) - function(at - move) for move in moves]) / (
        2 * STEP * sizes[:, None]
    )


class SmoothedTerms:
    """Differentiates the entries of one smooth state, whose increments are on the tape."""

    def __init__(self, tape: Tape, state: Smoothed) -> None:
        self.tape, self.state = tape, state
        curve, window, goal = state.curve, state.window, state.goal
        means = np.array(windows.means(curve, window))
        sizes = np.array([window[WIDTH], window[WIDTH], window[SLANT] or abs(means[U] / means[F])])

        def residuals(own: Array, values: Array) -> Array:
            moved = goal._replace(level=values[-3], start=tuple(values[-2:]))
            return np.array(equations(Means(*values[:-3]), own, moved))

        given = np.array([goal.level, *goal.start])
        by_window = _slopes(
            lambda own: residuals(own, np.append(windows.means(curve, own), given)), window, sizes
        )
        values = np.append(means, given)
        scales = np.append(np.abs(means), np.abs([goal.level, means[U], means[F]]))
        # How the window moves with each mean, with the goal's level, and with the leg's start.
        by_values = _slopes(
            lambda own: residuals(window, own), values, np.where(scales, scales, 1.0)
        )
        self.moves = -by_values @ np.linalg.inv(by_window)
        self.by_window = _slopes(self._row, window, sizes)

        z = curve[:, U] - window[CENTRE] - window[SLANT] * (curve[:, F] - window[REFERENCE])
        z /= window[WIDTH]
        inside = np.flatnonzero(np.minimum(z[:-1], z[1:]) < REACH)
        inside = np.arange(int((np.maximum(z[:-1], z[1:]) > -REACH).argmax()), inside[-1] + 1)
        self.segments, marks = inside, state.rows[:, tape.layout.mark].astype(int)
        self.panels = panels = Panels(tape, marks[inside], marks[inside + 1])
        start, self.run = z[inside][panels.owner, None], np.diff(z)[inside][panels.owner, None]
        # Each piece is integrated within the window alone, where the weights are polynomials.
        with np.errstate(divide="ignore", invalid="ignore"):
            limits = np.sort(np.nan_to_num((np.array([-REACH, REACH]) - start) / self.run))
        self.bounds = panels.bounds.clip(limits[:, :1], limits[:, 1:]).clip(0.0, 1.0)
        self.fractions = self.bounds[:, :1] + np.diff(self.bounds) * (1 + _POINTS) / 2
        at, lengths = start + self.fractions * self.run, np.diff(self.bounds) * _WEIGHTS / 2
        within = lengths * (np.abs(at) < 1.0)
        self.by_mean, self.by_rise = -within * KERNEL(at), within * KERNEL.deriv()(at)
        self.by_growth = lengths * COUNTER.deriv()(at / REACH) / REACH

    def _row(self, window: Array) -> Array:
        row = np.empty_like(self.state.row)
        windows.mean_row(self.state.rows, self.tape.layout, self.state.curve, window, row)
        return row

    @functools.cached_property
    def _read(self) -> Callable[[Array, Array, int], list[Term]]:
        is_snap = self.panels.snaps[self.panels.owner, None]
        return self.panels.reader(np.where(is_snap, 0.0, self.bounds))

    def terms(self, entries: list[int]) -> tuple[list[Term], float]:
        """Return the terms of the sum of some entries, and its derivative by the goal's level."""
        state, layout, sign = self.state, self.tape.layout, self.state.sign
        *factors, by_level, by_start, by_start_force = self.moves @ self.by_window[:, entries].sum(
            1
        )
        own = Means(*factors)
        quantity = {int(k): state.weights[k] for k in np.flatnonzero(state.weights[1:]) + 1}
        sizes = dict.fromkeys(range(layout.crack_sizes, layout.separations), 1.0)
        integrals = [
            (self.by_mean, state.rows[:, entries].sum(1), dict.fromkeys(entries, 1.0)),
            (own.u * self.by_mean, state.curve[:, U], {}),
            (own.force * self.by_mean + own.rise * self.by_rise, state.curve[:, F], {FORCE: sign}),
            (own.front * self.by_mean, state.curve[:, FRONT], {layout.front: 1.0}),
            (own.quantity * self.by_mean, state.curve[:, QUANTITY], quantity),
            (own.growth * self.by_growth, state.curve[:, SIZE], sizes),
        ]
        on_entries: dict[int, Array] = defaultdict(lambda: np.zeros_like(self.by_mean))
        on_place = np.zeros_like(self.by_mean)  # The weights of the change in z, times the width.
        for density, values, parts in integrals:
            change = np.diff(values)[self.segments][self.panels.owner, None]
            on_place += density * change / state.window[WIDTH]
            for entry, factor in parts.items():
                on_entries[entry] -= factor * density * self.run
        on_entries[FORCE] -= sign * state.window[SLANT] * on_place
        # Only a snap-back moves along the displacement.
        along = own.u + own.quantity * sign * state.weights[DISPLACEMENT]
        on_place -= along * self.by_mean * self.run

        is_snap = self.panels.snaps[self.panels.owner, None]
        terms: list[Term] = []
        if (start := int(state.start[layout.mark])) > self.tape.origin:
            terms.append(Reading(start, FORCE, sign * by_start_force))
            if self.tape.by_force:
                terms.append(Reading(start, DISPLACEMENT, sign * by_start))
                terms.append(Reading(self.tape.origin, DISPLACEMENT, -sign * by_start))
        if (on_released := on_entries.pop(layout.energies + RELEASED_ENERGY, None)) is not None:
            terms += self._released(on_released)
        for entry, weights in on_entries.items():
            terms += self._read(self.fractions, weights * ~is_snap, entry)
        for k in np.flatnonzero(self.panels.snaps).tolist():
            pieces = slice(2 * k, 2 * k + 2)
            terms.append(Shift(int(self.panels.first[k]), sign * on_place[pieces].sum()))
            first, last = self._snap_ends(k)
            for entry, weights in on_entries.items():
                after = (weights * self.fractions)[pieces].sum()
                ends = (
                    Reading(first, entry, weights[pieces].sum() - after),
                    Reading(last, entry, after),
                )
                terms += [reading for reading in ends if reading.weight]
        return terms, by_level

    def _snap_ends(self, k: int) -> list[State]:
        """Return the states at the two ends of a snap-back, which move with it."""
        tape, sign = self.tape, self.state.sign
        before, after = int(self.panels.first[k]), int(self.panels.second[k])
        return [
            tape.beside(step, side * sign * tape.clear[step], sign)._replace(moves_with=before)
            for side, step in ((-1, before), (1, after))
        ]

    def _released(self, weights: Array) -> list[Term]:
        """Return the terms of the released energy, to which each snap-back adds from then on."""
        tape, first = self.tape, self.panels.first
        each = weights.sum(1).reshape(-1, 2).sum(1)
        within = (weights * self.fractions).sum(1).reshape(-1, 2).sum(1)
        later = each.sum() - each.cumsum() + within
        terms = scaled(tape.released(int(first[0])), each.sum())
        for k in np.flatnonzero(self.panels.snaps):
            terms += scaled(tape.release(int(first[k])), later[k])
        return terms
