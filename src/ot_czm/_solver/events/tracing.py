"""Following the structure from one event to the next.

Between events all is linear, so one rate and one ratio test take the place of Newton's method.
If a point's new piece is unstable, the load stays put and that point is pushed the way that its
unbalanced force points. This runs downhill in energy, to the stable state beyond the snap-back.
The history changes only when no point is held.
"""

import math

import numba

from ot_czm import _compile
from ot_czm._arrays import Array
from ot_czm._compile import kernel, point_kernel
from ot_czm._solver.algebra.linalg import add, combine
from ot_czm._solver.events import pieces, records, zone
from ot_czm._solver.events.pieces import HIGH, JUMP, LOW, PIECE, SHUT, SLOPE, TWIN, Points
from ot_czm._solver.events.records import Records
from ot_czm._solver.events.zone import BOUND, FREE, MOVES, NOTHING, OPEN, RATE, RESPONSE, SIGN, Zone
from ot_czm._solver.status import CONVERGED, FAILED, OUT_OF_ROOM
from ot_czm._solver.systems import influence
from ot_czm._solver.systems.influence import SWEPT, System

SOURCES = "_solver/*.py _solver/algebra _solver/systems _solver/events"
EVENTS = 400  # For each point and each turn of the load. More means that the events go in circles.
TIE = 1e-6  # Points whose events are this close count as twins, as in a symmetric mesh.
DRIFT = 1e-8  # The most that rounding may add up to.


@kernel
def _slack(p: Points, s: System, targets: Array) -> float:
    """Return how far past a bound an event is let happen, so that rounding alone causes none."""
    load = p.values.shape[1]
    travel, pull, strongest = 0.0, 0.0, 0.0
    for target in targets:
        travel = max(travel, abs(target))
    for i in range(load):
        pull, strongest = max(pull, abs(s.matrix[load, i])), max(strongest, pieces.strength(p, i))
    return 1e-12 * min(travel * pull, strongest if strongest else math.inf)


@point_kernel
def _leave(z: Zone, s: System, p: Points, i: int) -> None:
    """Set the bound of a point outside the zone, whose response is minus its traction or jump."""
    swept = s.tables[SWEPT, i]
    z.vectors[SIGN, i] = 1.0 if swept else -1.0
    z.vectors[BOUND, i] = 0.0 if swept else pieces.strength(p, i)
    if swept:
        z.vectors[RESPONSE, i] = -p.values[JUMP, i]
    p.values[JUMP, i] = 0.0


@kernel
def _next_event(
    z: Zone, p: Points, way: float, length: float, slack: float
) -> tuple[float, int, int]:
    """Return the distance to the first event within `length`, its point, and that one's place."""
    point = place = NOTHING
    response, rate = z.vectors[RESPONSE], z.vectors[RATE]
    sign, bound = z.vectors[SIGN], z.vectors[BOUND]
    for i in range(p.values.shape[1]):
        room, speed = max(bound[i] + slack - sign[i] * response[i], 0.0), way * sign[i] * rate[i]
        if speed * length > room:
            length, point = room / speed, i
    for a in range(z.counts[OPEN]):
        i, speed = z.members[a], way * z.vectors[MOVES, a]
        room = p.values[HIGH, i] - p.values[JUMP, i]
        room = room if speed > 0.0 else p.values[JUMP, i] - p.values[LOW, i]
        room = max(room + slack / (1.0 + abs(p.values[SLOPE, i])), 0.0)
        if abs(speed) * length > room:
            length, point, place = room / abs(speed), i, a
    return length, point, place


@kernel
def _change(z: Zone, s: System, p: Points, i: int, place: int, opening: bool) -> None:
    """Move a point that has reached a bound on to its next piece."""
    if place == NOTHING and s.tables[SWEPT, i]:
        zone.unfold(z, s, p, i, p.values.shape[1])
        piece, z.vectors[RESPONSE, i] = SHUT, 0.0
    else:
        piece = pieces.neighbour(p, i, opening)
        if place != NOTHING:
            p.values[JUMP, i] = p.values[HIGH if opening else LOW, i]
        place = zone.admit(z, s, i) if place == NOTHING else zone.hold(z, place)
    pieces.enter(p, i, piece)
    if piece == SHUT:
        if place != NOTHING:
            zone.dismiss(z, place)
        _leave(z, s, p, i)


@point_kernel
def _unbalance(z: Zone, p: Points, i: int) -> float:
    """Return by how much the bulk pulls harder on an open point than its law does."""
    return -z.vectors[RESPONSE, i] - pieces.traction(p, i)


@kernel
def _push(z: Zone, s: System, p: Points, r: Records, way: float, slack: float) -> bool:
    """Push the first held point to the next event, or to rest. Tell whether there was either."""
    free = z.counts[FREE]
    i = z.members[free]
    zone.find_rate(z, s, i)
    for a in range(free, z.counts[OPEN]):
        z.vectors[MOVES, a] = a == free
    stiffness, force = z.vectors[RATE, i] + p.values[SLOPE, i], _unbalance(z, p, i)
    stable = zone.is_stable(s, i, stiffness)
    if stable or abs(force) > 4.0 * slack:
        way = math.copysign(1.0, force)
    rest = abs(force) / stiffness if stable else math.inf
    length, point, place = _next_event(z, p, way, rest, slack)
    if length == math.inf:
        return False
    opening = place == NOTHING or way * z.vectors[MOVES, place] > 0.0
    _advance(z, p, way * length)
    records.release(r, (way * force - 0.5 * stiffness * length) * length)
    if point == NOTHING:
        return zone.release(z, s, p, free)
    _change(z, s, p, point, place, opening)
    if place < free:  # It was not held, so it is in balance.
        _try_release(z, s, p, point)
    _put_first(z, i)
    return True


@kernel
def _try_release(z: Zone, s: System, p: Points, i: int) -> None:
    place = zone.place_of(z, i)
    if place >= z.counts[FREE]:
        zone.release(z, s, p, place)


@kernel
def _put_first(z: Zone, i: int) -> None:
    """Keep pushing the same point: one that is held later has no force on it yet."""
    free, place = z.counts[FREE], zone.place_of(z, i)
    if place > free:
        z.members[place], z.members[free] = z.members[free], i


@kernel
def _advance(z: Zone, p: Points, distance: float) -> None:
    add(z.vectors[RESPONSE], distance, z.vectors[RATE])
    for a in range(z.counts[OPEN]):
        p.values[JUMP, z.members[a]] += distance * z.vectors[MOVES, a]


@kernel
def _commit(z: Zone, s: System, p: Points, r: Records) -> None:
    """Make this equilibrium the history, and sweep the points that it has broken."""
    for place in range(z.counts[FREE] - 1, -1, -1):
        i = z.members[place]
        records.dissipate(r, p, i, pieces.remember(p, i))
        if pieces.is_broken(p, i) and zone.fold(z, s, place, len(r.weights)):
            _leave(z, s, p, i)


@kernel
def _note_twins(z: Zone, p: Points, point: int) -> bool:
    """Note the points that reach their strength along with this one, and tell if there are any."""
    found = False
    for i in range(p.values.shape[1]):
        bound = z.vectors[BOUND, i]
        if z.vectors[SIGN, i] * z.vectors[RESPONSE, i] > (1.0 - TIE) * bound > 0.0 and i != point:
            p.states[TWIN, i], found = point, True
    return found


@kernel
def _twins_agree(p: Points) -> bool:
    agree = True
    for i in range(p.values.shape[1]):
        agree &= p.states[TWIN, i] == NOTHING or pieces.is_like(p, i, p.states[TWIN, i])
    return agree


@kernel
def _is_balanced(z: Zone, s: System, p: Points, displacement: float, reach: float) -> bool:
    """Check the sum of all the steps so far against a fresh product with the influence matrix.

    The rounding in a broken point's jump goes with the `reach` of the load so far.
    """
    load, free = p.values.shape[1], z.counts[FREE]
    fresh, jumps = z.vectors[RATE], z.vectors[MOVES]
    for i in range(len(fresh)):
        fresh[i] = displacement * s.rows[load, i]
    for a in range(free):
        jumps[a] = p.values[JUMP, z.members[a]]
    combine(fresh, s.rows, z.members[:free], jumps)
    error, size = 0.0, 0.0
    for i in range(load):
        error += abs(fresh[i] - z.vectors[RESPONSE, i])
        size += p.values[pieces.SCALE, i] * p.curves[p.states[pieces.FIRST, i], pieces.HEIGHT]
        size += abs(fresh[i]) + 1e-3 * p.values[pieces.SCALE, i] * reach * s.tables[SWEPT, i]
    for a in range(free):
        error += abs(_unbalance(z, p, z.members[a]))
    return error <= DRIFT * size


def _trace(z: Zone, s: System, p: Points, r: Records, targets: Array) -> int:
    """Go through the targets, and return CONVERGED, or why Newton's method must take over."""
    load, slack = p.values.shape[1], _slack(p, s, targets)
    for i in range(load):
        if pieces.is_broken(p, i):  # A precrack starts open, and closes where it must.
            influence.sweep(s, i)
            if s.tables[SWEPT, i]:
                pieces.enter(p, i, p.states[pieces.BROKEN, i])
        _leave(z, s, p, i)
    influence.refresh(s, load)
    records.begin(r, z, s, p)
    at, reach, goal, way, end, events = 0.0, 0.0, 0.0, 1.0, 0, 0
    opening, has_twins = True, False
    while True:
        events += 1
        if events > EVENTS * (load + 1) or not zone.make_room(z, s, load):
            return FAILED
        influence.count_work(s, 3 * z.counts[FREE] ** 2 + (z.counts[FREE] + 3) * load, 0)
        length, point, place, held = 0.0, NOTHING, NOTHING, z.counts[FREE] < z.counts[OPEN]
        if held:
            if not _push(z, s, p, r, 1.0 if opening else -1.0, slack):
                return FAILED
            if z.counts[FREE] < z.counts[OPEN]:
                continue
        else:
            if at == goal:
                reach = max(reach, abs(at))
                if not _is_balanced(z, s, p, at, reach):
                    return FAILED
                if end == len(targets):
                    return CONVERGED if records.finish(r) else FAILED
                way, events = math.copysign(1.0, targets[end] - at), 0
                while end < len(targets) and way * (targets[end] - goal) >= 0.0:
                    goal, end = targets[end], end + 1
            zone.find_rate(z, s, load)
            length, point, place = _next_event(z, p, way, abs(goal - at), slack)
            opening = place == NOTHING or way * z.vectors[MOVES, place] > 0.0
            _advance(z, p, way * length)
            at = goal if point == NOTHING or length >= abs(goal - at) else at + way * length
        _commit(z, s, p, r)
        # Taking one point at a time can tip a symmetric structure off its symmetric path.
        if has_twins and length > TIE * abs(at) and not _twins_agree(p):
            return FAILED
        if not records.note(r, z, s, p, at, targets[:end], way):
            return OUT_OF_ROOM
        if point == NOTHING:
            continue
        if p.states[PIECE, point] == SHUT and pieces.strength(p, point) > 0.0:
            has_twins |= _note_twins(z, p, point)
        _change(z, s, p, point, zone.place_of(z, point), opening)
        _try_release(z, s, p, point)


trace = _compile.cached(numba.njit, _trace, SOURCES)
