"""A whole load history by events, where that is possible."""

from collections.abc import Sequence

import numpy as np

from ot_czm._arrays import Array
from ot_czm._solver.events import pieces, records, zone
from ot_czm._solver.events.records import Records
from ot_czm._solver.events.tracing import trace
from ot_czm._solver.front import Neighbours
from ot_czm._solver.history import MAX_NUMBERS, History, Loading
from ot_czm._solver.rows import RowLayout
from ot_czm._solver.state import PathLaw
from ot_czm._solver.static.solver import LOGGER
from ot_czm._solver.status import CONVERGED, OUT_OF_ROOM
from ot_czm._solver.systems import influence
from ot_czm._solver.systems.influence import System


class EventHistory(History):
    """The system has one component a point, and there is a curve for each law."""

    is_exact = True

    def __init__(
        self, system: System, curves: Sequence[pieces.Curve], laws: Sequence[PathLaw],
        layout: RowLayout, weights: Array, neighbours: Neighbours,
    ) -> None:  # fmt: skip
        self.system, self.curves, self.laws = system, curves, laws
        self.layout, self.weights, self.neighbours = layout, weights, neighbours

    def solve(self, loading: Loading) -> bool:
        """Go through some displacements, or leave the system as it was and return False."""
        if (found := self._traced(loading.targets, loading.fields)) is None:
            return False
        LOGGER.info("Solved from event to event, which takes no iterations.")
        self.rows, self._peak = found.rows[records.TARGETS :], found.rows[records.PEAK]
        self.increments = found.events[: int(found.notes[records.EVENTS])]
        self._targets = loading.targets
        return True

    @property
    def peak(self) -> Array:
        return self._peak

    def continued(self, index: int, turn: int, targets: Array, tolerances: Array) -> Array:
        passed = int(self.increments[turn, self.layout.target])  # Here, the targets reached.
        influence.forget(self.system)
        found = self._traced(np.append(self._targets[:passed], targets[-1]), False)
        if found is None:
            return self.increments[:0]
        rows = found.events[: int(found.notes[records.EVENTS])]
        return rows[int((rows[:, self.layout.target] == passed).argmax()) :]

    def _traced(self, targets: Array, fields: bool) -> Records | None:
        system, size, room = self.system, len(self.weights), 256
        while (len(targets) + room) * self.layout.width(fields) <= MAX_NUMBERS:
            points = pieces.allocate(self.curves, self.laws, system.scratch[influence.SCALE, :size])
            found = records.allocate(
                len(targets), self.layout, self.weights, self.neighbours, fields, room
            )
            status = trace(zone.allocate(system), system, points, found, targets)
            if status == CONVERGED:
                return found
            influence.forget(system)
            if status != OUT_OF_ROOM:
                break
            room *= 8
        return None
