"""Cracks that only open, as on a plane of symmetry.

If neither the loads nor any opening cause a slip, the slips stay zero and can be left out. That
halves the degrees of freedom in 2D, and leaves a third of them in 3D.
"""

from collections.abc import Sequence

import numpy as np

from ot_czm._arrays import Array
from ot_czm._solver.rows import PROBES
from ot_czm._solver.systems import condensed, influence
from ot_czm._solver.systems.bulk import Bulk
from ot_czm._solver.systems.condensed import Layout
from ot_czm._solver.systems.influence import System

# A coupling under this fraction of the diagonal is rounding. Its effect would go as its square.
NO_COUPLING = 1e-9
LOADS = PROBES // 2  # The load cases that act. The others are probes.


def _uncoupled(block: Array, rows: Array, columns: Array) -> bool:
    return bool((block * block <= NO_COUPLING**2 * np.abs(rows[:, None] * columns)).all())


class Opening:
    """Leaves out the slips before the dense inverse, if they have their own degrees of freedom."""

    def __init__(self, bulk: Bulk) -> None:
        jump, dim = bulk.jump[:, bulk.kept], bulk.mesh.dim
        is_normal = np.arange(jump.shape[0]) % dim == 0
        opens, slips = (abs(jump[rows]).sum(0) > NO_COUPLING for rows in (is_normal, ~is_normal))
        columns = bulk.jump[:, bulk.size :]
        self.separate = bool((opens != slips).all()) and not columns[~is_normal].count_nonzero()
        self.bulk, self.opens, self.slips = bulk, np.flatnonzero(opens), np.flatnonzero(slips)
        self.rest = np.flatnonzero(np.append(opens, np.ones(len(bulk.is_force), bool)))
        self.layout = Layout.of(bulk, np.flatnonzero(is_normal), self.opens)
        # The last matrices and load cases, with what was found. Samples mostly share them.
        self.last: tuple[list[Array], bytes, list[Array] | None] = [], b"", None

    def system(
        self, stiffness: Array, groups: Sequence[tuple[float, Array]], cases: Array, by_force: bool
    ) -> System | None:
        """Return the system of the openings alone, if it stands. They must be `separate`."""
        matrices, loads, reduced = self.last
        if loads != cases.tobytes() or any(
            old is not new for old, (_, new) in zip(matrices, groups, strict=True)
        ):
            matrices = [matrix for _, matrix in groups]
            stands = all(self._stands(matrix, cases[:LOADS]) for matrix in matrices)
            reduced = [m[np.ix_(self.rest, self.rest)] for m in matrices] if stands else None
            self.last = matrices, cases.tobytes(), reduced
        if reduced is None:
            return None
        groups = [(modulus, matrix) for (modulus, _), matrix in zip(groups, reduced, strict=True)]
        return condensed.system(self.layout, stiffness, groups, cases, by_force)

    def _stands(self, matrix: Array, loads: Array) -> bool:
        n, diagonal, opens = len(self.bulk.kept), matrix.diagonal(), self.opens
        # One row is enough to turn away most structures, and quickly.
        for rows in (opens[:1], opens):
            if not _uncoupled(matrix[rows][:, self.slips], diagonal[rows], diagonal[self.slips]):
                return False
        # Reactions and forces scale apart with the modulus, so each kind must cancel by itself.
        loads = np.vstack([loads * self.bulk.is_force, loads * ~self.bulk.is_force])
        pulls = loads @ matrix[n:, :n]
        sizes = (pulls * pulls / np.where(diagonal[:n], diagonal[:n], np.inf)).sum(1)
        return _uncoupled(pulls[:, self.slips], sizes, diagonal[self.slips])


def reduced(whole: System, points: int) -> System | None:
    """Return the system of the openings alone from the whole one, if it stands."""
    matrix, dim, m = whole.matrix, whole.dim, whole.dim * points
    pulls = np.square(matrix[m : m + LOADS, :m]).reshape(LOADS, points, dim).sum(1)
    if (pulls[:, 1:] > NO_COUPLING**2 * pulls[:, :1]).any():
        return None
    diagonal = matrix.diagonal()[:m]
    for axis in range(1, dim):
        if not _uncoupled(matrix[:m:dim, axis:m:dim], diagonal[::dim], diagonal[axis::dim]):
            return None
    rest = np.append(np.arange(0, m, dim), np.arange(m, len(matrix)))
    space = np.empty((5, len(rest), len(rest)))
    space[0] = matrix[np.ix_(rest, rest)]
    scale = whole.scratch[influence.SCALE, :m:dim]
    return influence.system(space, whole.tables[influence.SLOT, :m:dim], scale, 1)
