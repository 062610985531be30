"""The dense factorisation of each front, and what is made of it.

A front's *panel* is its own columns of the factor. Its *tail* is the update that it leaves for its
parent. Both are stored column by column, and only their lower triangles are used.
"""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas

from ot_czm._arrays import Array
from ot_czm._compile import kernel
from ot_czm._solver.algebra.multifrontal import dissection
from ot_czm._solver.algebra.multifrontal.dissection import (
    FIRST,
    LATER,
    LEFT,
    LISTED,
    OWN,
    RIGHT,
    TAIL,
    Tree,
)
from ot_czm._solver.algebra.native import DPOTRF, DSYRK, DTRSM, address, call_c

SINGULAR = 1e-13  # A pivot, as a fraction of its diagonal entry.
BATCH = 64  # Fronts in one compiled call. Between calls, Ctrl-C is heard.
ROUTINES = DPOTRF, DTRSM, DSYRK
LETTERS = np.frombuffer(b"LRTN", np.uint8).copy()
SIGNS = np.array([1.0, -1.0])


class SingularError(ArithmeticError):
    """The matrix is not positive definite at the unknown ``args[0]``."""


@kernel
def _assemble(
    indptr: Array, indices: Array, data: Array, tree: Tree, front: Array,
    place: Array, rows: Array, panel: Array, stack: Array,
) -> None:  # fmt: skip
    """Fill a front with the matrix's own entries and its children's updates."""
    first, n, m, tail = front[FIRST], front[OWN], front[LATER], stack[front[TAIL] :]
    for i in range(n):
        place[first + i] = i
    for i in range(m):
        place[tree.later[front[LISTED] + i]] = n + i
    for i in range(n * (n + m)):
        panel[i] = 0.0
    for i in range(m * m):
        tail[i] = 0.0
    for j in range(n):
        unknown = tree.order[first + j]
        for entry in range(indptr[unknown], indptr[unknown + 1]):
            other = tree.rank[indices[entry]]
            if other >= first + j:
                panel[j * (n + m) + place[other]] += data[entry]
    for side in (LEFT, RIGHT):
        child = tree.fronts[front[side]]
        size = child[LATER]
        for i in range(size):
            rows[i] = place[tree.later[child[LISTED] + i]]
        for j in range(size):
            source, column = stack[child[TAIL] + j * size :], rows[j]
            target, start = panel, column * (n + m)
            if column >= n:
                target, start = tail, (column - n) * m - n
            # Unsigned indices need no check for counting from the end.
            for i in range(np.uintp(j), np.uintp(size)):
                target[np.uintp(start + rows[i])] += source[i]


@dissection.compiled
def _eliminate(
    indptr: Array, indices: Array, data: Array, diagonal: Array, tree: Tree, numbers: Array,
    place: Array, rows: Array, panels: Array, starts: Array, stack: Array,
    routines: tuple[int, int, int], letters: Array, signs: Array, integers: Array,
) -> int:  # fmt: skip
    """Assemble and factorise some fronts. Return the unknown whose pivot vanished, or -1."""
    dpotrf, dtrsm, dsyrk = routines
    lower, right = address(letters, 0), address(letters, 1)
    flip, plain = address(letters, 2), address(letters, 3)
    one, minus_one = address(signs, 0), address(signs, 1)
    own, later = address(integers, 0), address(integers, 1)
    height, status = address(integers, 2), address(integers, 3)
    for number in numbers:
        front, panel = tree.fronts[number], panels[starts[number] :]
        _assemble(indptr, indices, data, tree, front, place, rows, panel, stack)
        n, m = front[OWN], front[LATER]
        if not n or not number:
            continue
        integers[0], integers[1], integers[2] = n, m, n + m
        head, side, tail = address(panel, 0), address(panel, n), address(stack, front[TAIL])
        call_c(dpotrf, (lower, own, head, height, status))
        for j in range(n):
            unknown, root = tree.order[front[FIRST] + j], panel[j * (n + m + 1)]
            if integers[3] == j + 1 or not root * root >= SINGULAR * diagonal[unknown]:
                return unknown
        if m:
            call_c(dtrsm, (right, lower, flip, plain, later, own, one, head, height, side, height))
            call_c(dsyrk, (lower, plain, later, own, minus_one, side, height, one, tail, later))
    return -1


def _factorise(matrix: sp.csr_array, tree: Tree, starts: Array) -> Array:
    """Return the panels, each from its start. The first front is assembled, and left at that."""
    own, later = tree.fronts[:, OWN], tree.fronts[:, LATER]
    panels, stack = np.empty((starts + own * (own + later)).max()), np.empty(tree.stack)
    place, rows = np.empty((2, len(tree.order)), np.intp)
    entries = *dissection.pattern(matrix), matrix.data, matrix.diagonal()
    for last in range(len(tree.fronts), 0, -BATCH):
        unknown = _eliminate(
            *entries, tree, np.arange(last - 1, max(last - BATCH, 0) - 1, -1), place, rows,
            panels, starts, stack, ROUTINES, LETTERS, SIGNS, np.zeros(4, np.int32),
        )  # fmt: skip
        if unknown >= 0:
            raise SingularError(unknown)
    return panels


def schur_complement(matrix: sp.csr_array, inner: Array, kept: Array, positions: Array) -> Array:
    """Return what a symmetric matrix leaves on `kept` once `inner` is eliminated."""
    tree, size = dissection.tree(matrix, inner, kept, positions), len(kept)
    # No panel is needed again, so each takes the place of the last.
    panels = _factorise(matrix, tree, np.zeros(len(tree.fronts), np.intp))
    half = panels[: size * size].reshape(size, size)
    whole = np.add(half, half.T, order="C")
    np.fill_diagonal(whole, half.diagonal())
    return whole


def solve(matrix: sp.csr_array, loads: Array, positions: Array) -> Array:
    """Solve a positive definite system for each column of `loads`."""
    everything = np.arange(matrix.shape[0])
    tree = dissection.tree(matrix, everything, everything[:0], positions)
    sizes = tree.fronts[:, OWN] * (tree.fronts[:, OWN] + tree.fronts[:, LATER])
    starts = np.cumsum(sizes) - sizes
    panels, x, factors = _factorise(matrix, tree, starts), loads[tree.order], []
    for front, start in zip(tree.fronts.tolist(), starts.tolist(), strict=True):
        n, m = front[OWN], front[LATER]
        if n:
            panel = panels[start : start + n * (n + m)].reshape(n, n + m).T
            own, later = slice(front[FIRST], front[FIRST] + n), tree.later[front[LISTED] :][:m]
            factors.append((own, later, panel[:n], panel[n:]))
    for own, later, head, side in reversed(factors):
        x[own] = blas.dtrsm(1.0, head, x[own], lower=1)
        x[later] -= side @ x[own]
    for own, later, head, side in factors:
        x[own] = blas.dtrsm(1.0, head, x[own] - side.T @ x[later], lower=1, trans_a=1)
    return x[tree.rank]
