"""Sparse Cholesky by nested dissection and dense fronts, which leaves a Schur complement.

SciPy's sparse LU offers no Schur complement, and needs far more time and memory in 3D.
"""

from ot_czm._solver.algebra.multifrontal.fronts import SingularError, schur_complement, solve

__all__ = ["SingularError", "schur_complement", "solve"]
