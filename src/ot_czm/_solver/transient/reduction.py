"""The bulk in Craig and Bampton's coordinates, whole or reduced.

Displacements are ``u = Psi z + Phi y``. The degrees of freedom z make the jumps, and Psi is the
static shape that each imposes. The rest, y, is motion with the cracks tied: all of it, or a few
shapes Phi.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, SuperLU, eigsh, splu

from ot_czm._arrays import Array

# The most that the omitted shapes may change the stiffness which the interface and the ground meet
# in one time step, as a fraction of it.
ERROR = 1e-3
SLOW = 0.5  # The modes that turn by less than this many radians a step are all kept.
FIRST_MODES, MAX_MODES = 10, 320
SMALL = 150  # Up to this many masses, a dense eigensolver is quicker.


class Matrices(NamedTuple):
    """The bulk in the coordinates [z, y]: dense if it is reduced, and sparse if not."""

    stiffness: Any
    mass: Any
    loads: Array  # A column for the ground's acceleration along each axis, then the preloads.
    static: Array  # Psi, on the tied degrees of freedom.
    shapes: Array | None  # Phi.

    def gauges(self, rows: Array) -> Array:
        """Return in these coordinates some linear forms of the degrees of freedom, z first."""
        edge = self.static.shape[1]
        inner = rows[:, edge:] if self.shapes is None else rows[:, edge:] @ self.shapes
        return np.hstack([rows[:, :edge] + rows[:, edge:] @ self.static, inner])

    def expanded(self, coordinates: Array) -> Array:
        """Return the degrees of freedom, z first, from these coordinates."""
        z, y = np.split(coordinates, [self.static.shape[1]])
        return np.append(z, self.static @ z + (y if self.shapes is None else self.shapes @ y))

    def damping(self, by_mass: float, by_stiffness: float) -> Any:
        """Return Rayleigh's matrix. The mass's part leaves out z, so a loose body feels no drag."""
        tied = np.arange(self.mass.shape[0]) >= self.static.shape[1]
        return by_mass * (self.mass * tied * tied[:, None]) + by_stiffness * self.stiffness


def factorised(matrix: Any) -> SuperLU:
    """Return the factors of a symmetric, positive matrix."""
    return splu(sp.csc_array(matrix), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})


def lowest_modes(
    factors: SuperLU, root: sp.csr_array, count: int, tolerance: float = 0.0
) -> tuple[Array, Array]:
    """Return up to `count` circular frequencies, and their shapes at unit strain energy times 2.

    The mass matrix is ``root @ root.T``, and may be singular.
    """
    root = root[:, np.unique(root.indices)]
    size, across = root.shape[1], root.T.tocsr()
    if not size:
        return np.zeros(0), np.zeros((root.shape[0], 0))
    if size <= max(SMALL, 2 * count):
        values, vectors = np.linalg.eigh(across @ factors.solve(root.toarray()))
    else:
        operator = LinearOperator(
            (size, size), lambda y: across @ factors.solve(root @ y), dtype="d"
        )
        start = np.random.default_rng(0).standard_normal(size)
        values, vectors = eigsh(operator, count, v0=start, tol=tolerance)
    order = np.argsort(-values)[:count]
    order = order[values[order] > 1e-12 * values.max()]
    omega = values[order] ** -0.5
    return omega, factors.solve(root @ vectors[:, order]) * omega


def transformed(
    stiffness: sp.csr_array, root: sp.csr_array, loads: Array, edge: int, dt: float | None
) -> Matrices:
    """Return the matrices for `edge` leading degrees of freedom z, reduced if given a time step.

    They stay whole if too many modes are slow enough to matter.
    """
    inner, mass = stiffness[edge:, edge:], sp.csr_array(root @ root.T)
    factors, tied_mass = factorised(inner), mass[edge:, edge:]
    across = stiffness[edge:, :edge]
    static = -factors.solve(across.toarray())
    coupling = mass[edge:, :edge].toarray() + tied_mass @ static
    edge_stiffness = stiffness[:edge, :edge].toarray() + across.T @ static
    edge_mass = mass[:edge, :edge].toarray() + mass[:edge, edge:] @ static + static.T @ coupling
    edge_loads = loads[:edge] + static.T @ loads[edge:]

    shapes = None if dt is None else _slow_modes(factors, root[edge:], SLOW / dt)
    if dt is None or shapes is None:
        border = sp.csr_array(coupling)
        return Matrices(
            sp.csr_array(sp.block_diag([sp.csr_array(edge_stiffness), inner])),
            sp.csr_array(sp.bmat([[sp.csr_array(edge_mass), border.T], [border, tied_mass]])),
            np.vstack([edge_loads, loads[edge:]]), static, None,
        )  # fmt: skip

    # With the loads' own shapes, the response to slow ones is exact.
    shapes = _orthonormal(np.hstack([shapes, factors.solve(loads[edge:])]), inner)
    rate, ground = (2.0 / dt) ** 2, loads[edge:, :-1]
    ground = ground[:, ground.any(0)]
    loose = 1e-9 * np.diag(stiffness.diagonal()[:edge])  # For a body that has no mass.
    for inertia, reference in (
        (coupling, edge_stiffness + rate * edge_mass + loose),
        (ground, rate * np.diag(np.abs(ground).sum(0))),
    ):
        shapes = _enriched(shapes, factors, inner, rate * tied_mass, rate * inertia, reference)
    border = shapes.T @ coupling
    return Matrices(
        scipy.linalg.block_diag(edge_stiffness, shapes.T @ (inner @ shapes)),
        np.block([[edge_mass, border.T], [border, shapes.T @ (tied_mass @ shapes)]]),
        np.vstack([edge_loads, shapes.T @ loads[edge:]]), static, shapes,
    )  # fmt: skip


def _slow_modes(factors: SuperLU, root: sp.csr_array, cutoff: float) -> Array | None:
    """Return the modes to beyond a circular frequency, or None if they are too many."""
    count = FIRST_MODES
    while count <= MAX_MODES:
        omega, shapes = lowest_modes(factors, root, count, 1e-3)
        if len(omega) < count or omega[-1] >= cutoff:
            return shapes
        count *= 2
    return None


def _orthonormal(shapes: Array, stiffness: sp.csr_array) -> Array:
    gram = shapes.T @ (stiffness @ shapes)
    scale = np.divide(1.0, np.sqrt(gram.diagonal()), np.zeros(len(gram)), where=gram.diagonal() > 0)
    values, vectors = np.linalg.eigh(gram * np.outer(scale, scale))
    kept = values > 1e-12
    return shapes @ (scale[:, None] * vectors[:, kept] / np.sqrt(values[kept]))


def _enriched(
    shapes: Array, factors: SuperLU, stiffness: Any, mass: Any, inertia: Array, reference: Array
) -> Array:
    """Add shapes until ``(stiffness + mass) x = inertia`` is solved to within ERROR.

    The error in energy is at most ``R' K^-1 R``, for the residual R. It is measured against the
    condensed matrix, which is `reference` less what the shapes relax.
    """
    while inertia.shape[1]:
        pushed, loaded = stiffness @ shapes + mass @ shapes, shapes.T @ inertia
        amplitudes = np.linalg.solve(shapes.T @ pushed, loaded)
        residual = inertia - pushed @ amplitudes
        missing = factors.solve(residual)
        condensed = reference - loaded.T @ amplitudes + 1e-9 * np.diag(reference.diagonal())
        errors, directions = scipy.linalg.eigh(residual.T @ missing, condensed)
        directions = directions[:, errors > ERROR]
        shapes = np.hstack([shapes, missing @ directions / np.sqrt(errors[errors > ERROR])])
        inertia, reference = inertia @ directions, directions.T @ reference @ directions
    return shapes
