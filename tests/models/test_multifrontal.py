"""The sparse factorisation, on graphs that are less tidy than a mesh."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ot_czm._solver.algebra import multifrontal


def network(rng, size, dim, reach):
    """Return a positive matrix that links the points within `reach`. Many of them coincide."""
    at = rng.integers(0, 12, (size, dim)).astype(float)
    near = np.abs(at[:, None] - at).max(2) <= reach
    links = np.triu(near * rng.normal(size=(size, size)), 1)
    links += links.T
    return links + np.diag(np.abs(links).sum(1) + 1.0), at


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(1, 400), st.integers(2, 3), st.sampled_from([0, 1, 3, 12]))
def test_against_dense_algebra(seed, size, dim, reach):
    rng = np.random.default_rng(seed)
    dense, at = network(rng, size, dim, reach)
    # The third set takes no part, like the unknowns of another material.
    inner, kept, _ = np.split(rng.permutation(size), np.sort(rng.integers(0, size + 1, 2)))
    across = dense[np.ix_(inner, kept)]
    relaxed = across.T @ np.linalg.solve(dense[np.ix_(inner, inner)], across)
    found = multifrontal.schur_complement(sp.csr_array(dense), inner, kept, at)
    assert_allclose(found, dense[np.ix_(kept, kept)] - relaxed, atol=1e-10)
    loads = rng.normal(size=(size, 2))
    assert_allclose(dense @ multifrontal.solve(sp.csr_array(dense), loads, at), loads, atol=1e-10)


@pytest.mark.parametrize("diagonal", [-1.0, 0.0, np.nan])
def test_a_bad_pivot_is_named(diagonal):
    dense, at = network(np.random.default_rng(0), 300, 2, 1)
    dense[123, 123] = diagonal
    with pytest.raises(multifrontal.SingularError) as error:
        multifrontal.solve(sp.csr_array(dense), np.ones((300, 1)), at)
    assert error.value.args[0] == 123
