"""The layout of a row of results, which describes one equilibrium at unit thickness.

A row holds each load case's factor and response, the energies, five notes, and each path's crack
size. If fields are wanted, the separations and tractions (three a point, also in 2D) and the damage
follow.
"""

import itertools
from typing import NamedTuple

from ot_czm._arrays import Array
from ot_czm._compile import point_kernel

# The first entries, as in a state vector: the control, the preloads that are displacements, and
# those that are forces. Each probe that takes a load case has two more.
DISPLACEMENT, FORCE, PRESET, PRESET_REACTION, PRELOAD, PRELOAD_RESPONSE, PROBES = range(7)
# The energies. The released one is lost in snap-backs, where motion would carry it away.
WORK, STORED_ENERGY, DISSIPATED_ENERGY, RELEASED_ENERGY, ENERGY_COUNT = range(5)


@point_kernel
def response_entry(case: int) -> int:
    """Return the entry that holds a load case's response."""
    return 2 * case + 1


class RowView(NamedTuple):
    """The parts of some rows, with no copy. The fields have an axis for the points."""

    factors: Array
    crack_sizes: Array
    separation: Array
    traction: Array
    damage: Array


class RowLayout(NamedTuple):
    """Where each part of a row starts."""

    energies: int
    front: int  # See `front.front_size`.
    zone: int  # The integral of d (1 - d) over the interface, where d is the damage.
    end_damage: int  # The largest damage beside the end of a path inside the material.
    target: int  # The number of the target that the load is on its way to.
    mark: int  # The name that an observer has given the state.
    crack_sizes: int
    separations: int
    tractions: int
    damage: int
    end: int

    @classmethod
    def of(cls, cases: int, paths: int, points: int) -> "RowLayout":
        sizes = ENERGY_COUNT, 1, 1, 1, 1, 1, paths, 3 * points, 3 * points, points
        return cls._make(itertools.accumulate(sizes, initial=2 * cases))

    def width(self, fields: bool) -> int:
        """Return how many numbers a row holds."""
        return self.end if fields else self.separations

    def view(self, rows: Array) -> RowView:
        def vectors(start: int, end: int) -> Array:
            part = rows[..., start:end]
            return part.reshape(*part.shape[:-1], part.shape[-1] // 3, 3)

        return RowView(
            factors=rows[..., : self.energies : 2],
            crack_sizes=rows[..., self.crack_sizes : self.separations],
            separation=vectors(self.separations, self.tractions),
            traction=vectors(self.tractions, self.damage),
            damage=rows[..., self.damage : self.end],
        )
