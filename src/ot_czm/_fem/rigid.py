"""Finding rigid-body motions that nothing resists."""

import itertools

import numpy as np
import scipy.sparse as sp

from ot_czm._arrays import Array
from ot_czm._fem.assembly import local_jumps
from ot_czm._fem.dofs import DofMap
from ot_czm.errors import InputError
from ot_czm.mesh.splitting import SplitMesh

MAX_MODES = 3000  # Past this, the factorisation's own check must do.


def _modes(mesh: SplitMesh) -> sp.csr_array:
    """Return each body's translations, then its rotations, as columns of unit size."""
    dim, part = mesh.dim, mesh.part
    count = np.bincount(part)
    arms = mesh.points - np.stack([np.bincount(part, x) / count for x in mesh.points.T], 1)[part]
    arms /= np.sqrt(np.bincount(part, (arms**2).sum(1)) / count)[part, None]
    planes = list(itertools.combinations(range(dim), 2))
    values = np.zeros((len(part), dim, dim + len(planes)))
    values[:, :, :dim] = np.eye(dim)
    for mode, (i, j) in enumerate(planes, dim):
        values[:, i, mode], values[:, j, mode] = -arms[:, j], arms[:, i]
    return sp.bsr_array((values, part, np.arange(len(part) + 1))).tocsr()


def _free_motion(restraints: sp.csr_array, without: Array | None = None) -> Array | None:
    """Return a combination of the columns that comes to nothing, or to a multiple of `without`."""
    gram = (restraints.T @ restraints).toarray()
    scale = max(gram.max(), 1.0)
    if without is not None:
        along = without @ restraints / np.linalg.norm(without)
        gram -= np.outer(along, along)
    values, vectors = np.linalg.eigh(gram)
    return vectors[:, 0] if values[0] < 1e-13 * scale else None


def check_supports(dofs: DofMap, grips: Array, driven: Array | None) -> None:
    """Refuse a structure that can move freely, or that its control moves without straining it.

    `grips` marks the interface points that resist sliding, and `driven` is the control's
    displacement, if it is one.
    """
    mesh, restraints = dofs.mesh, dofs.restraints()
    modes, dim = _modes(mesh), mesh.dim
    if modes.shape[1] > MAX_MODES:
        return
    fixed, jumps = restraints @ modes, local_jumps(mesh) @ modes
    resists = (grips[:, None] | (np.arange(dim) == 0)).ravel()
    motion = _free_motion(sp.vstack([fixed, jumps[np.flatnonzero(resists)]], "csr"))
    if motion is not None:
        motion = np.abs(motion.reshape(mesh.part.max() + 1, -1))
        body = motion.max(1).argmax()
        turns = motion[body, dim:].max() > 1e-6
        how = "turn" if turns else f"slide along {'xyz'[motion[body].argmax()]}"
        centre = ", ".join(f"{x:.6g}" for x in mesh.points[mesh.part == body].mean(0))
        raise InputError(
            f"The structure can move freely: the body around ({centre}) can {how}. Add "
            "supports that stop it. A Precrack without friction does not hold a body sideways, "
            "and meshes that only touch are not joined."
        )
    if driven is not None and driven.any():
        pattern = np.concatenate([restraints @ dofs.lift(driven).ravel(), np.zeros(jumps.shape[0])])
        if _free_motion(sp.vstack([fixed, jumps], "csr"), pattern) is not None:
            raise InputError(
                "The structure can move freely with the control displacement, which so meets no "
                "resistance. Add supports for it to push against."
            )
