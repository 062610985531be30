"""A whole analysis: the preloads, then the shaking, with shorter steps where one fails."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ot_czm._arrays import Array
from ot_czm._solver.algebra.native import Callbacks
from ot_czm._solver.status import COLLAPSED, CONVERGED, RUNAWAY
from ot_czm._solver.transient import cracks, stepping
from ot_czm._solver.transient.cracks import Cracks
from ot_czm._solver.transient.reduction import Matrices, factorised
from ot_czm._solver.transient.stepping import POINT_JUMP, POINT_PRESSURE, Operator, Scheme, Seepage
from ot_czm.errors import SolveError

PRELOAD_STEPS, STATIC_HALVINGS, MAX_RELAXATIONS, MAX_SETTLING, MAX_HALVINGS = 10, 3, 80, 500, 12
CHUNK, CHUNK_ENTRIES = 200, 2_000_000  # The most steps, and numbers, recorded in one compiled call.


class Steps(NamedTuple):
    """Some consecutive states, a row for each. The arrays are written over by the next ones."""

    loads: Array
    motions: Array
    points: Array


def intact(matrices: Matrices, jumps: Array) -> Any:
    """Return the stiffness with the intact interface, from its scaled jumps."""
    rest = matrices.stiffness.shape[0] - jumps.shape[1]
    if matrices.shapes is not None:
        return matrices.stiffness + np.pad(jumps.T @ jumps, (0, rest))
    wide = sp.csr_array(sp.hstack([sp.csr_array(jumps), sp.csr_array((len(jumps), rest))]))
    return matrices.stiffness + wide.T @ wide


class History:
    """One sample's time history. `jumps` gives the scaled jumps from the degrees of freedom z."""

    def __init__(
        self,
        matrices: Matrices,
        damping: Any,
        jumps: Array,
        interface: Cracks,
        seepage: Seepage,
        *,
        dt: float,
        radius: float,
        collapse: float,
    ) -> None:
        self.matrices, self.damping, self.jumps = matrices, damping, np.ascontiguousarray(jumps)
        self.interface, self.seepage = interface, seepage
        self.dt, self.radius, self.collapse = dt, radius, collapse
        size, columns = matrices.loads.shape
        self.motion, self.trial = np.zeros((4, size)), np.zeros(size)
        self.drive, self.saved = np.zeros(2 * size + columns), np.zeros((2, len(jumps)))
        self.now, self.clock = np.zeros(columns), 0.0  # The loads and the time of the last step.
        self.collapsed, self.halvings = False, 0
        self._operators: dict[float, Operator] = {}
        self._callbacks = Callbacks()
        self._step: float | None = None
        points = len(interface.old), POINT_JUMP + 2 * (columns - 1)
        rows = max(min(CHUNK, CHUNK_ENTRIES // (3 * size + points[0] * points[1])), PRELOAD_STEPS)
        self._motions, self._points = np.zeros((rows, 3, size)), np.zeros((rows, *points))

    def states(self, ground: Array) -> Iterator[Steps]:
        """Yield the preloaded state, then those under the ground's accelerations."""
        yield self.preload()
        yield from self.shake(ground)

    def preload(self) -> Steps:
        """Bring on the preloads slowly, and return the state at rest, or at the collapse."""
        loads = np.zeros((PRELOAD_STEPS, len(self.now)))
        loads[:, -1] = np.arange(1, PRELOAD_STEPS + 1) / PRELOAD_STEPS
        for _ in range(MAX_SETTLING):
            last = max(self._march(0.0, loads, 0) - 1, 0)
            # The water follows the crack a step later, so the loads are held until both rest.
            pressures = self._points[last - 1 : last + 1, :, POINT_PRESSURE]
            if (
                self.collapsed
                or (np.abs(pressures[1] - pressures[0]) <= 1e-6 * pressures.max(initial=0.0)).all()
            ):
                at = slice(last, last + 1)
                return Steps(loads[at], self._motions[at], self._points[at])
            loads[:, -1] = 1.0
        raise SolveError("The uplift and the crack found no rest under the preloads.")

    def shake(self, ground: Array) -> Iterator[Steps]:
        """Yield the states under the ground's accelerations, until they end or it collapses."""
        loads = np.column_stack([ground, np.ones(len(ground))])
        self.clock = 0.0
        for first in range(0, len(loads), len(self._motions)):
            if self.collapsed:
                return
            chunk = loads[first : first + len(self._motions)]
            if done := self._march(self.dt, chunk, 0):
                yield Steps(chunk[:done], self._motions[:done], self._points[:done])

    def _march(self, dt: float, loads: Array, row: int, depth: int = 0) -> int:
        """Step through the loads, recording from `row` on. Return how many were recorded."""
        done = 0
        while done < len(loads) and not self.collapsed:
            taken, status = self._advance(dt, loads[done:], row + done)
            done += taken
            if status in (CONVERGED, COLLAPSED):
                break
            if not dt and depth == STATIC_HALVINGS:
                done += self._relax(loads[done], row + done)
            elif status == RUNAWAY and depth == MAX_HALVINGS:  # A loose body with no mass.
                self.collapsed = True
            else:
                done += self._halve(dt, loads[done], row + done, depth)
        return done

    def _advance(self, dt: float, loads: Array, row: int) -> tuple[int, int]:
        if dt != self._step:  # The factors that predict a step belong to another matrix.
            self.interface.slopes[:] = 0.0
            self.interface.notes[[cracks.ACTIVE, cracks.UNSTABLE]] = 0.0
        taken, status = stepping.advance(
            self.interface, self._operator(dt), Scheme.of(dt, self.radius), self.seepage,
            self.motion, self.drive, self.trial, self.saved, loads,
            self._motions[row:], self._points[row:], self.collapse,
        )  # fmt: skip
        self._step, self.clock = dt if status == CONVERGED else None, self.clock + taken * dt
        self.now = loads[taken - 1].copy() if taken else self.now
        self.collapsed = status == COLLAPSED
        return taken, status

    def _relax(self, goal: Array, row: int) -> bool:
        """Find a far equilibrium, or the collapse, by ever longer time steps, each from rest."""
        moved = False
        for step in range(MAX_RELAXATIONS):
            moved |= self._march(self.dt * 2 ** (step // 4), goal[None], row) > 0
            self.motion[stepping.VELOCITY :] = 0.0
            if self.collapsed or self._advance(0.0, goal[None], row)[0]:
                return moved
        raise self._failure("under the preloads")

    def _halve(self, dt: float, goal: Array, row: int, depth: int) -> bool:
        """Take one step as two. Tell whether any state was recorded."""
        if depth == MAX_HALVINGS:
            raise self._failure(
                f"in increment {int(self.clock / self.dt) + 1}, at a time of {self.clock:.6g}"
            )
        self.halvings += 1
        halves = (self.now + goal) / 2, goal
        return sum(self._march(dt / 2, half[None], row, depth + 1) for half in halves) > 0

    def _failure(self, stage: str) -> SolveError:
        return SolveError(
            f"No equilibrium was found {stage}. The residual was "
            f"{self.interface.notes[cracks.LAST_RESIDUAL]:.3g} times its tolerance. Check the "
            "inputs' units; if they are right, try a shorter time step, or a lower stiffness for "
            "the interface."
        )

    def _operator(self, dt: float) -> Operator:
        if dt not in self._operators:
            self._operators[dt] = self._built(Scheme.of(dt, self.radius))
        return self._operators[dt]

    def _built(self, scheme: Scheme) -> Operator:
        m, damping, jumps = self.matrices, self.damping, self.jumps
        matrix = intact(m, jumps) + scheme.by_mass * m.mass + scheme.by_damping * damping
        size, edge = len(self.trial), jumps.shape[1]
        pushes = np.pad(jumps.T, ((0, size - edge), (0, 0)))
        if m.shapes is not None:
            sources = np.hstack([pushes, m.mass, damping, m.loads])
            solved = scipy.linalg.cho_solve(scipy.linalg.cho_factor(matrix), sources).T.copy()
            relief, response = solved[: len(jumps)], solved[len(jumps) :]
            return Operator(relief[:, :edge] @ jumps.T, relief, jumps, response, 0)

        factors, drive, trial = factorised(matrix), self.drive, self.trial
        drivers = sp.hstack([m.mass, damping, sp.csr_array(m.loads)], "csr")

        def respond() -> int:
            trial[:] = factors.solve(drivers @ drive)
            return 0

        relief = factors.solve(pushes).T.copy()
        flexibility = relief[:, :edge] @ jumps.T
        callback = self._callbacks.address(respond)
        return Operator(flexibility, relief, jumps, np.zeros((0, size)), callback)
