"""The straight pieces of a law, and which one each point is on.

In the scaled terms of `influence`, a piece is ``traction = intercept + slope * e`` between two
bounds on the inelastic jump e. Unloading is a piece through the origin. A point that is intact or
closed is SHUT, with e = 0.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ot_czm._arrays import Array
from ot_czm._compile import point_kernel
from ot_czm._solver.state import PathLaw

MAX_CORNERS = 12  # With more, Newton's method crosses them quicker than one by one.
SHUT, UNLOADING = -2, -1  # The other pieces are rows of `Points.curves`.

# Columns of `Points.curves`: a corner's e and traction, the slope after it, and the energy spent
# up to it. The last corner of a law has no traction, and starts the broken piece.
CORNER, HEIGHT, GRADE, SPENT = range(4)
# Rows of `Points.values`. REACHED, SECANT and DISSIPATED are the history.
SCALE, JUMP, REACHED, SECANT, DISSIPATED, INTERCEPT, SLOPE, LOW, HIGH = range(9)
# Rows of `Points.states`. FURTHEST is the piece that holds REACHED.
PATH, FIRST, BROKEN, PIECE, FURTHEST, TWIN = range(6)

Curve = list[list[float]]


class Points(NamedTuple):
    curves: Array
    values: Array
    states: Array


def curve(corners: Sequence[tuple[float, float]], stiffness: float) -> Curve | None:
    """Return a law's rows of `Points.curves`, or None unless it falls in a few straight pieces."""
    if len(corners) > MAX_CORNERS:
        return None
    rows: Curve = []
    spent = 0.0
    for (opening, traction), (next_opening, next_traction) in pairwise(corners):
        height, rise = traction / stiffness, (next_traction - traction) / stiffness
        if rise > 0.0 or (next_opening == opening and rise < 0.0):
            return None
        if next_opening > opening:
            start, run = opening - height if rows else 0.0, next_opening - opening - rise
            rows.append([start, height, rise / run, spent])
            spent += 0.5 * (height * run - rise * start)
    return [*rows, [corners[-1][0], 0.0, 0.0, spent]]


def allocate(curves: Sequence[Curve], laws: Sequence[PathLaw], scale: Array) -> Points:
    """Return intact points, with a curve for each law."""
    table: Curve = []
    states = []
    for law, rows in zip(laws, curves, strict=True):
        first = len(table)
        table += rows
        states.append((law.path, first, len(table) - 1, SHUT, first, -1))
    values = np.zeros((HIGH + 1, len(scale)))
    values[SCALE] = scale
    counts = [law.points for law in laws]
    return Points(np.array(table), values, np.array(states, np.intp).T.repeat(counts, axis=1))


@point_kernel
def is_broken(p: Points, i: int) -> bool:
    return p.states[FURTHEST, i] == p.states[BROKEN, i]


@point_kernel
def strength(p: Points, i: int) -> float:
    """Return the traction at which a SHUT point opens."""
    intact = p.values[REACHED, i] == 0.0
    return p.values[SCALE, i] * p.curves[p.states[FIRST, i], HEIGHT] if intact else 0.0


@point_kernel
def neighbour(p: Points, i: int, opening: bool) -> int:
    """Return the piece that follows point `i`'s own, as it opens or closes."""
    piece, furthest = p.states[PIECE, i], p.states[FURTHEST, i]
    damaged = p.values[REACHED, i] > 0.0 and not is_broken(p, i)
    if piece == SHUT:
        return UNLOADING if damaged else furthest
    if piece == UNLOADING:
        return furthest if opening else SHUT
    if opening or piece > furthest:
        return piece + (1 if opening else -1)
    return UNLOADING if damaged else SHUT


@point_kernel
def enter(p: Points, i: int, piece: int) -> None:
    """Put point `i` on a piece."""
    values, scale = p.values, p.values[SCALE, i]
    intercept, slope, low, high = 0.0, 0.0, 0.0, math.inf
    if piece == UNLOADING:
        slope, high = values[SECANT, i], values[REACHED, i]
    elif piece >= 0 and not is_broken(p, i):
        start, slope = p.curves[piece, CORNER], p.curves[piece, GRADE]
        intercept = scale * (p.curves[piece, HEIGHT] - slope * start)
        low = max(scale * start, values[REACHED, i])
        high = math.inf if piece == p.states[BROKEN, i] else scale * p.curves[piece + 1, CORNER]
    p.states[PIECE, i] = piece
    values[INTERCEPT, i], values[SLOPE, i] = intercept, slope
    values[LOW, i], values[HIGH, i] = low, high


@point_kernel
def traction(p: Points, i: int) -> float:
    return p.values[INTERCEPT, i] + p.values[SLOPE, i] * p.values[JUMP, i]


@point_kernel
def remember(p: Points, i: int) -> float:
    """Make an open point's state its history, and return the energy that this dissipates."""
    values, piece = p.values, p.states[PIECE, i]
    jump, scale = values[JUMP, i], values[SCALE, i]
    if piece < 0 or jump <= 0.0 or jump < values[REACHED, i] or is_broken(p, i):
        return 0.0
    along = jump - scale * p.curves[piece, CORNER]
    spent = scale * scale * p.curves[piece, SPENT] + 0.5 * values[INTERCEPT, i] * along
    gain = spent - values[DISSIPATED, i]
    values[REACHED, i], values[DISSIPATED, i], p.states[FURTHEST, i] = jump, spent, piece
    values[SECANT, i] = max(traction(p, i), 0.0) / jump
    values[LOW, i] = 0.0 if is_broken(p, i) else jump
    return gain


@point_kernel
def is_like(p: Points, i: int, j: int) -> bool:
    """Tell whether two points have opened equally far."""
    a, b = p.values[REACHED, i] / p.values[SCALE, i], p.values[REACHED, j] / p.values[SCALE, j]
    both_broken = is_broken(p, i) and is_broken(p, j)
    return both_broken or abs(a - b) <= 1e-4 * (a + b + p.curves[p.states[FIRST, i], HEIGHT])


@point_kernel
def toughness(p: Points, i: int) -> float:
    """Return the energy that breaking point `i` takes."""
    return p.values[SCALE, i] ** 2 * p.curves[p.states[BROKEN, i], SPENT]
