"""A pushover solved once more, to recover its fields."""

import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ot_czm._fem.recovery import MaterialMesh
from ot_czm._output.fields import Fields
from ot_czm._solver.rows import DISPLACEMENT, FORCE
from ot_czm.errors import InputError
from ot_czm.models.pushover.analysis import Analysis
from ot_czm.models.pushover.solution import Solution

BATCH = 8_000_000  # Nodal displacements found with one factorisation, which bounds the memory.


class Replay:
    """A run solved once more, keeping the interface's state, from which the fields follow."""

    def __init__(self, analysis: Analysis, inputs: Mapping[str, float]) -> None:
        solution = Solution.of(analysis, inputs, fields=True)
        self.problem, self.sample = analysis.problem(inputs), solution.sample
        history = solution.history
        self.rows, self.peak = history.rows, history.peak
        self.mesh = MaterialMesh(self.problem.bulk.mesh, analysis.structure._regions)
        # The rows after a collapse only pad the curve with zero force.
        loaded = np.flatnonzero(self.rows[:, FORCE])
        self.standing = loaded.max(initial=0) + 1 if history.collapsed else len(self.rows)

    def checked(self, step: Any) -> int | str:
        """Return "peak" or a step's number from zero, or refuse it."""
        count = len(self.rows)
        if isinstance(step, str) and step == "peak":
            return step
        whole = isinstance(step, numbers.Integral) and not isinstance(step, bool)
        if not whole or not -count <= step < count:
            raise InputError(
                f"step is {step!r}. Give a whole number from 0 to {count - 1}, a negative one to "
                "count from the end, or 'peak'."
            )
        if step % count >= self.standing:
            raise InputError(
                f"The structure has collapsed by step {step % count}, so it has no fields there. "
                f"Give a step up to {self.standing - 1}, or 'peak'."
            )
        return int(step % count)

    def frames(self, steps: Any) -> Iterator[tuple[float, Fields]]:
        """Return the time and the fields at one step, at several, or at all if None is given."""
        several = isinstance(steps, Iterable) and not isinstance(steps, str)
        asked = range(self.standing) if steps is None else steps if several else [steps]
        if not (chosen := list(dict.fromkeys(map(self.checked, asked)))):
            raise InputError("steps is empty. Give some steps, or leave it out to write them all.")
        times = [self._peak_time() if isinstance(step, str) else step for step in chosen]
        return zip(times, self.fields(chosen), strict=True)

    def _peak_time(self) -> float:
        """Return a number between those of the steps on either side of the peak."""
        rows, reached = self.rows, self.peak[DISPLACEMENT]
        highest = int(rows[:, FORCE].argmax())
        return highest + (0.5 if rows[highest, DISPLACEMENT] <= reached else -0.5)

    def fields(self, steps: Sequence[int | str]) -> Iterator[Fields]:
        """Yield the fields at some checked steps."""
        mesh, system = self.mesh, self.problem.sparse(self.sample)
        interface, section = mesh.split.interface, self.problem.bulk.section
        matrices = [section.stresses(solid) for solid in self.problem.solids(self.sample)]
        batch = max(BATCH // mesh.points.size, 1)
        for start in range(0, len(steps), batch):
            own = steps[start : start + batch]
            rows = np.array([self.peak if s == "peak" else self.rows[s] for s in own])
            view = self.problem.row_layout.view(rows)
            jumps, tractions = (
                part[..., : section.dim] for part in (view.separation, view.traction)
            )
            for i, nodal in enumerate(system.displacements(rows)):
                displacement = nodal[mesh.origin]
                yield Fields(
                    step=own[i],
                    points=mesh.points.copy(),
                    displacement=displacement,
                    stress=mesh.stress(section, displacement, matrices),
                    interface_points=interface.positions.copy(),
                    interface_path=interface.path.copy(),
                    interface_axes=interface.frames.copy(),
                    jump=jumps[i].copy(),
                    traction=tractions[i].copy(),
                    damage=view.damage[i].copy(),
                    _mesh=mesh,
                )
