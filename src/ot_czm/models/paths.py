"""The laws of a structure's crack paths, ready for a solver."""

from collections.abc import Mapping, Sequence

import numpy as np

from ot_czm._fem.assembly import batches
from ot_czm._solver.events.pieces import Curve, curve
from ot_czm._solver.state import PathLaw
from ot_czm.laws import opening
from ot_czm.laws.base import compiled
from ot_czm.mesh.splitting import SplitMesh
from ot_czm.models.structure import Structure

CONTACT = 20.0  # A precrack's default penalty, in the softer side's moduli per element size.


class Paths:
    """Each path's number of points, their spacing, and the materials that it touches."""

    def __init__(self, structure: Structure, mesh: SplitMesh) -> None:
        self.structure, interface = structure, mesh.interface
        points = np.bincount(interface.path, minlength=len(structure._interfaces))
        self.points: list[int] = points.tolist()
        self.spacing: list[float] = (
            (interface.path_measure / points) ** (1 / (mesh.dim - 1))
        ).tolist()
        inside = np.zeros((len(mesh.points), len(structure._regions)))
        for material, cells in enumerate(structure._regions):
            for _, nodes in batches(mesh, cells):
                inside[nodes, material] = 1.0
        touches = abs(interface.jump) @ inside
        self.beside = [
            np.flatnonzero(touches[interface.path == path].any(0)).tolist()
            for path in range(len(points))
        ]
        laws = structure._interfaces.values()
        self.ignore_shear = bool(laws) and all(map(opening.ignores_shear, laws))
        self.corners = [opening.corners(law) for law in laws]

    def laws(self, inputs: Mapping[str, float]) -> tuple[list[PathLaw], float]:
        """Return the laws, and the stiffest one's penalty in moduli per element size."""
        materials = self.structure._materials.values()
        moduli = [material._modulus(material._values(inputs)) for material in materials]
        laws, penalty = [], 0.0
        for path, law in enumerate(self.structure._interfaces.values()):
            layer = min(moduli[material] for material in self.beside[path]) / self.spacing[path]
            constants = law._constants(inputs, CONTACT * layer)
            compiled(law.kernel)  # Now, so that a kernel that numba refuses is bad input.
            laws.append(PathLaw(law.kernel, self.points[path], law.memory, constants, path))
            penalty = max(penalty, max(constants[:2]) / layer)
        return laws, penalty

    def curves(self, laws: Sequence[PathLaw]) -> list[Curve] | None:
        """Return each law's straight pieces, if all have them. A path may have a law a point."""
        found, runs = [], iter(laws)
        for corners, points in zip(self.corners, self.points, strict=True):
            while points:
                law = next(runs)
                rows = corners and curve(corners(law.constants), law.constants[0])
                if not rows:
                    return None
                found.append(rows)
                points -= law.points
        return found
