"""Linear constraints, against dense algebra and a closed form."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from pytest import approx
from specimens import grid

import ot_czm as czm
from ot_czm._fem import rigid
from ot_czm._fem.dofs import DofMap, Equations
from ot_czm._fem.section import SECTIONS, isotropic
from ot_czm._solver.systems.bulk import Bulk, Column
from ot_czm.mesh.reading import read_mesh
from ot_czm.mesh.splitting import split

Box = czm.Box
MESH = split(read_mesh(grid(np.arange(5.0), np.arange(3.0))), [Box(x=2)])


def equations(rows, label="The equation"):
    return Equations(sp.csr_array(np.reshape(rows, (-1, MESH.points.size))), label)


def term(place, axis):
    values = np.zeros(MESH.points.shape)
    values[MESH.nodes_at(place), axis] = 1.0
    return values


@pytest.mark.parametrize("seed", range(20))
def test_the_prolongation_spans_just_what_the_constraints_allow(seed):
    rng, size = np.random.default_rng(seed), MESH.points.size
    prescribed = rng.random(MESH.points.shape) < 0.15
    rows = rng.normal(size=(10, size)) * (rng.random((10, size)) < 0.12)
    rows = np.vstack([rows, rng.normal(size=(3, 10)) @ rows])  # These are redundant.
    dofs = DofMap(MESH, prescribed, [equations(rows)])
    every, prolongation = dofs.restraints().toarray(), dofs.prolongation().toarray()
    assert every @ prolongation == approx(0.0, abs=1e-9)
    free = scipy.linalg.null_space(every).shape[1]
    assert prolongation.shape[1] == np.linalg.matrix_rank(prolongation) == free
    admissible = scipy.linalg.null_space(rows).sum(1).reshape(prescribed.shape)
    lifted = dofs.lift(admissible * prescribed)
    assert lifted[prescribed] == approx(admissible[prescribed])
    assert rows @ lifted.ravel() == approx(0.0, abs=1e-9)


def test_a_conflict_is_named():
    left, right = term(Box(x=0, y=0), 0), term(Box(x=4, y=0), 0)
    dofs = DofMap(MESH, left + right > 0, [equations(left - right, "The tie")])
    assert dofs.lift(left + right) == approx(left + right)
    with pytest.raises(czm.InputError, match="The tie conflicts"):
        dofs.lift(left)


def test_a_bar_that_is_tied_across_its_crack_and_pulled_by_one_node():
    ties = [np.kron(row, np.eye(2)) for row in MESH.interface.jump.toarray()]
    pulled = term(Box(x=4, y=0), 0)
    grip = [term(Box(x=4, y=y), 0) - pulled for y in (1, 2)]
    prescribed = term(Box(x=0), 0) + term(Box(x=0, y=0), 1) + pulled > 0
    dofs, section = DofMap(MESH, prescribed, [equations(ties), equations(grip)]), SECTIONS["stress"]
    rigid.check_supports(dofs, np.zeros(3, bool), pulled)
    cells = np.arange(MESH.n_cells)
    bulk = Bulk(dofs, section, [Column(pulled, False)], [cells])
    matrix = bulk.matrix([(cells, section.elasticity(isotropic(0.0)))])
    # E is twice the shear modulus, the area is 2 and the length is 4.
    assert bulk.condense(matrix, 0) == approx(np.array([[1.0]]))
