"""A whole load history by events, where that is possible."""

from collections.abc import Sequence

from ot_czm._arrays import Array
from ot_czm._solver.events import pieces, records, zone
from ot_czm._solver.events.tracing import trace
from ot_czm._solver.rows import RowLayout
from ot_czm._solver.state import PathLaw
from ot_czm._solver.static.analysis import MAX_NUMBERS, Loading, States
from ot_czm._solver.static.solver import LOGGER
from ot_czm._solver.status import CONVERGED, OUT_OF_ROOM
from ot_czm._solver.systems import influence
from ot_czm._solver.systems.influence import System


def solve(
    system: System,
    curves: Sequence[pieces.Curve],
    laws: Sequence[PathLaw],
    layout: RowLayout,
    weights: Array,
    loading: Loading,
) -> States | None:
    """Solve from rest through some displacements, or leave the system as it was and return None.

    The system has one component a point. There is a curve for each law.
    """
    targets, fields, size, room = loading.targets, loading.fields, len(weights), 256
    while (len(targets) + room) * layout.width(fields) <= MAX_NUMBERS:
        points = pieces.allocate(curves, laws, system.scratch[influence.SCALE, :size])
        found = records.allocate(len(targets), layout, weights, fields, room)
        status = trace(zone.allocate(system), system, points, found, targets)
        if status == CONVERGED:
            LOGGER.info("Solved from event to event, which takes no iterations.")
            return States(found.rows[records.TARGETS :], found.rows[records.PEAK], False)
        influence.forget(system)
        if status != OUT_OF_ROOM:
            break
        room *= 8
    return None
