"""The process zone: the open points that are not swept, and the inverse of their stiffness.

A FREE point is in equilibrium, and the free points together are stable. A HELD one has its jump
imposed, since freeing it would make them unstable. Every change is a rank-one update.
"""

from typing import NamedTuple

import numpy as np

from ot_czm._arrays import Array
from ot_czm._compile import kernel, point_kernel
from ot_czm._solver.algebra.linalg import add, combine, copy, dot
from ot_czm._solver.events.pieces import SLOPE, Points
from ot_czm._solver.systems import influence
from ot_czm._solver.systems.influence import PIVOT_FLOOR, SOFTEST, System

NOTHING = -1  # In place of a point, or of its place.
FREE, OPEN = range(2)  # Entries of `Zone.counts`. The open points that are not free are held.
# Rows of `Zone.vectors`. RESPONSE is the product of the swept influence matrix with the open
# points' jumps and the load, and RATE its derivative by whatever drives. MOVES is that of the
# jumps. A point outside the zone has an event when ``SIGN * RESPONSE`` reaches BOUND.
RESPONSE, RATE, MOVES, SIGN, BOUND, COLUMN = range(6)


class Zone(NamedTuple):
    members: Array  # The free points, then the held ones.
    counts: Array
    inverse: Array
    vectors: Array


def allocate(s: System) -> Zone:
    size = len(s.rows)
    inverse = s.jacobian.reshape(size, size)
    return Zone(
        np.empty(size, np.intp), np.zeros(2, np.intp), inverse, np.zeros((COLUMN + 1, size))
    )


@point_kernel
def _swap(z: Zone, a: int, b: int) -> None:
    z.members[a], z.members[b] = z.members[b], z.members[a]


@point_kernel
def place_of(z: Zone, i: int) -> int:
    """Return a point's place among the members, or NOTHING."""
    for place in range(z.counts[OPEN]):
        if z.members[place] == i:
            return place
    return NOTHING


@kernel
def find_moves(z: Zone, s: System, driver: int) -> float:
    """Set how the free points follow a unit move of one row. Return the stiffness that it meets."""
    free = z.counts[FREE]
    column, moves = z.vectors[COLUMN][:free], z.vectors[MOVES][:free]
    for a in range(free):
        column[a] = s.rows[driver, np.uintp(z.members[a])]
    for a in range(free):
        moves[a] = -dot(column, z.inverse[a])
    return s.rows[driver, driver] + dot(column, moves)


@kernel
def find_rate(z: Zone, s: System, driver: int) -> None:
    """Set MOVES and RATE for a unit move of a held point, or of the load."""
    find_moves(z, s, driver)
    copy(z.vectors[RATE], s.rows[driver])
    combine(z.vectors[RATE], s.rows, z.members[: z.counts[FREE]], z.vectors[MOVES])


@point_kernel
def is_stable(s: System, i: int, stiffness: float) -> bool:
    return stiffness > PIVOT_FLOOR * max(s.matrix[i, i], SOFTEST)


@kernel
def release(z: Zone, s: System, p: Points, place: int) -> bool:
    """Free the held point at a place among the members, if that is stable."""
    i, free = z.members[place], z.counts[FREE]
    pivot = find_moves(z, s, i) + p.values[SLOPE, i]
    if not is_stable(s, i, pivot):
        return False
    moves = z.vectors[MOVES][: free + 1]
    moves[free] = 1.0
    for a in range(free + 1):
        z.inverse[a, free] = z.inverse[free, a] = 0.0
    for a in range(free + 1):
        add(z.inverse[a][: free + 1], moves[a] / pivot, moves)
    _swap(z, place, free)
    z.counts[FREE] = free + 1
    return True


@kernel
def _unlist(z: Zone, place: int) -> int:
    """Strike a free point from the inverse, and return its place among the held ones."""
    last = z.counts[FREE] = z.counts[FREE] - 1
    copy(z.inverse[place][: last + 1], z.inverse[last])
    for a in range(last):
        z.inverse[a, place] = z.inverse[a, last]
    _swap(z, place, last)
    return last


@kernel
def hold(z: Zone, place: int) -> int:
    """Hold the point at a place among the members, and return its new place."""
    free = z.counts[FREE]
    if place >= free:
        return place
    column = z.vectors[COLUMN][:free]
    copy(column, z.inverse[place])
    for a in range(free):
        add(z.inverse[a][:free], -column[a] / column[place], column)
    return _unlist(z, place)


@kernel
def admit(z: Zone, s: System, i: int) -> int:
    """Take in a point as held, and return its place."""
    influence.refresh(s, i)
    place = z.counts[OPEN]
    z.members[place], z.counts[OPEN], z.vectors[SIGN, i] = i, place + 1, 0.0
    return place


@point_kernel
def dismiss(z: Zone, place: int) -> None:
    """Let go of a held point."""
    z.counts[OPEN] -= 1
    _swap(z, place, z.counts[OPEN])


@kernel
def _refresh(z: Zone, s: System, load: int) -> None:
    influence.refresh(s, load)
    for a in range(z.counts[OPEN]):
        influence.refresh(s, z.members[a])


@kernel
def make_room(z: Zone, s: System, load: int) -> bool:
    """Before the log of sweeps can fill, rewrite it without those taken back. Tell if that held."""
    if s.tables[influence.TALLY, influence.LOGGED] + z.counts[OPEN] + 2 < len(s.log):
        return True
    influence.forget(s)
    for i in range(load):
        if z.vectors[SIGN, i] > 0.0:
            influence.sweep(s, i)
            if not s.tables[influence.SWEPT, i]:
                return False
    _refresh(z, s, load)
    return True


@kernel
def fold(z: Zone, s: System, place: int, load: int) -> bool:
    """Sweep a free, broken point out of the zone, unless that would lose too many digits."""
    i = z.members[place]
    influence.sweep(s, i)
    if not s.tables[influence.SWEPT, i]:
        return False
    # The inverse of a Schur complement is a block of the inverse, so nothing else changes.
    dismiss(z, _unlist(z, place))
    _refresh(z, s, load)
    return True


@kernel
def unfold(z: Zone, s: System, p: Points, i: int, load: int) -> None:
    """Take back the sweep of a point that closes. That only stiffens the free points."""
    influence.sweep(s, i)
    _refresh(z, s, load)
    free, z.counts[FREE] = z.counts[FREE], 0
    for place in range(free):
        release(z, s, p, place)
