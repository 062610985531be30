"""The linear part of a problem: its degrees of freedom, its load columns and its condensation.

Displacements are ``u = P [q, c]``, with degrees of freedom q and a factor c for each load column. A
column prescribes displacements or applies forces. The derivative of the potential energy by its
factor is its response: the reaction, or minus the displacement that the forces work on. So one
symmetric matrix in [q, c] holds loads and probes alike.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ot_czm._arrays import Array
from ot_czm._fem import assembly
from ot_czm._fem.assembly import Region
from ot_czm._fem.dofs import DofMap
from ot_czm._fem.section import Section
from ot_czm._solver.algebra import multifrontal
from ot_czm.errors import InputError


class Column(NamedTuple):
    """A unit load: displacements or forces, of shape (nodes, dim)."""

    values: Array
    is_force: bool


class Bulk:
    """A supported mesh with its load columns. Each group of cells has a modulus of its own."""

    def __init__(
        self, dofs: DofMap, section: Section, columns: Sequence[Column], groups: Sequence[Array]
    ) -> None:
        mesh = self.mesh = dofs.mesh
        self.dofs, self.section, self.groups = dofs, section, groups
        self.extent = 2.0 * float(np.linalg.norm(mesh.points - mesh.points.mean(0), axis=1).max())
        self.is_force = np.array([column.is_force for column in columns])
        values = np.stack([(v if is_force else dofs.lift(v)).ravel() for v, is_force in columns], 1)
        self.forces = sp.csr_array(values * self.is_force)
        free_dofs, self.node = dofs.prolongation(), dofs.nodes
        self.size = len(self.node)
        self.expand = sp.hstack([free_dofs, sp.csr_array(values * ~self.is_force)], "csr")
        self.jump = assembly.local_jumps(mesh) @ self.expand
        self.jump.eliminate_zeros()

        self.owner = np.empty(len(mesh.points), int)
        self.touches = np.zeros((len(groups), self.size), bool)
        for group, cells in enumerate(groups):
            inside = np.zeros(len(mesh.points))
            for _, nodes in assembly.batches(mesh, cells):
                inside[nodes] = 1.0
            self.owner[inside > 0] = group
            self.touches[group] = inside.repeat(mesh.dim) @ abs(free_dofs) > 0
        self.is_kept = self.touches.sum(0) > 1
        self.is_kept[self.jump.indices[self.jump.indices < self.size]] = True
        self.kept = np.flatnonzero(self.is_kept)

    @functools.cached_property
    def slots(self) -> Array:
        """The place of each jump component among the three a point that the laws have."""
        point, axis = np.divmod(np.arange(self.jump.shape[0]), self.mesh.dim)
        return 3 * point + axis

    def matrix(self, regions: Sequence[Region], group: int | None = None) -> sp.csr_array:
        """Return the energy's matrix in [q, c] for some regions: one group's, or all."""
        transposed = self.expand.T.tocsr()
        forces = self.forces
        if group is not None:
            forces = forces * (self.owner == group).repeat(self.mesh.dim)[:, None]
        work = sp.hstack([sp.csr_array((transposed.shape[0], self.size)), transposed @ forces])
        elastic = transposed @ (assembly.stiffness(self.mesh, self.section, regions) @ self.expand)
        return sp.csr_array(elastic - (work + work.T) if work.nnz else elastic)

    def condense(self, matrix: sp.csr_array, group: int) -> Array:
        """Return one group's `matrix`, condensed onto the kept degrees of freedom and columns."""
        inner = np.flatnonzero(self.touches[group] & ~self.is_kept)
        kept = np.concatenate([self.kept, self.size + np.arange(len(self.is_force))])
        try:
            return multifrontal.schur_complement(matrix, inner, kept, self.mesh.points[self.node])
        except multifrontal.SingularError as error:
            raise self.loose(error.args[0]) from None

    def loose(self, unknown: int) -> InputError:
        """Return the error for an unknown that nothing holds."""
        where = ", ".join(f"{x:.6g}" for x in self.mesh.points[self.node[unknown]])
        return InputError(
            f"The structure can move freely near ({where}). Look there for parts joined only at a "
            "node or an edge, and add a support; or for stiffnesses that differ absurdly."
        )
