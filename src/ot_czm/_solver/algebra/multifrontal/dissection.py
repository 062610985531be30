"""The order of elimination, and the shape of each front. No entry's value is read here."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
import scipy.sparse as sp

from ot_czm import _compile
from ot_czm._arrays import Array

LEAF = 32  # Degrees of freedom under which a piece is not cut further.

# A front eliminates OWN rows from rank FIRST on, and so changes LATER others, which are listed
# from LISTED on. Its update of those lies at TAIL in the stack. A child of 0 means none.
FIRST, OWN, LATER, LISTED, TAIL, PARITY, LEFT, RIGHT = range(8)


class Tree(NamedTuple):
    """The fronts, each before its children. The first holds the kept degrees of freedom."""

    fronts: Array
    order: Array  # The unknown of each rank.
    rank: Array  # The rank of each unknown, or -1.
    later: Array  # Ranks, rising within each front.
    stack: int  # The room that the waiting updates need.


def compiled(function: Callable[..., Any]) -> Any:
    return _compile.cached(numba.njit, function, "_solver/algebra")


@compiled
def _reach(indptr: Array, indices: Array, inner: Array, at: Array, far: Array) -> None:
    """Find how far each unknown's neighbours go along each axis, so that a cut needs no graph."""
    for axis in range(len(at)):
        for row in inner:
            furthest = at[axis, row]
            for entry in range(indptr[row], indptr[row + 1]):
                furthest = max(furthest, at[axis, np.uintp(indices[entry])])
            far[axis, row] = furthest


@compiled
def _dissect(
    lists: Array, at: Array, far: Array, slack: float, spare: Array, pending: Array, fronts: Array
) -> int:
    """Cut pieces in two at the median, and put the separator last. Return the number of fronts.

    `lists` has the rows sorted by `far` along each axis. Each piece is a run in all of them.
    """
    pending[0, 0], pending[0, 1], pending[0, 2], pending[0, 3] = 0, lists.shape[1], 0, LEFT
    waiting, count = 1, 1
    while waiting:
        waiting -= 1
        piece = pending[waiting]
        low, high, parent = piece[0], piece[1], piece[2]
        fronts[parent, piece[3]], fronts[count, PARITY] = count, 1 - fronts[parent, PARITY]
        cost, across, cut, left, right = np.inf, 0, 0.0, 0, 0
        for axis in range(len(lists) if high - low > LEAF else 0):
            median, before, after = far[axis, lists[axis, (low + high) // 2 - 1]] + slack, 0, 0
            for i in lists[axis, low:high]:
                before += far[axis, i] <= median
                after += at[axis, i] > median
            # The separator's size, against that of the smaller side. With no such side, infinity.
            ratio = (high - low - before - after + 1.0) / min(before, after)
            if ratio < cost:
                cost, across, cut, left, right = ratio, axis, median, before, after
        if left:
            for axis in range(len(lists)):
                a, b, c = low, low + left, low + left + right
                for i in lists[axis, low:high]:
                    if far[across, i] <= cut:
                        spare[a], a = i, a + 1
                    elif at[across, i] > cut:
                        spare[b], b = i, b + 1
                    else:
                        spare[c], c = i, c + 1
                for k in range(low, high):
                    lists[axis, k] = spare[k]
            for side, size in ((LEFT, left), (RIGHT, right)):
                piece = pending[waiting]
                piece[0], piece[1], piece[2], piece[3] = low, low + size, count, side
                low, waiting = low + size, waiting + 1
        fronts[count, FIRST], fronts[count, OWN] = low, high - low
        count += 1
    return count


@compiled
def _outline(
    indptr: Array, indices: Array, fronts: Array, order: Array, rank: Array,
    seen: Array, later: Array,
) -> int:  # fmt: skip
    """List each front's later rows, unsorted. Return the stack's size, or -1 for no room.

    A front's children have the other parity, so two stacks let it be built where it is to wait.
    """
    listed, same, other, peak = 0, 0, 0, 0
    for number in range(len(fronts) - 1, 0, -1):
        front = fronts[number]
        end, front[LISTED], freed = front[FIRST] + front[OWN], listed, 0
        if listed + len(order) > len(later):
            return -1
        for row in order[front[FIRST] : end]:
            for column in indices[indptr[row] : indptr[row + 1]]:
                i = rank[column]
                if i >= end and seen[i] != number:
                    seen[i], later[listed], listed = number, i, listed + 1
        for side in (LEFT, RIGHT):
            child = fronts[front[side]]
            freed += child[LATER] * child[LATER]
            for i in later[child[LISTED] : child[LISTED] + child[LATER]]:
                if i >= end and seen[i] != number:
                    seen[i], later[listed], listed = number, i, listed + 1
        front[LATER] = listed - front[LISTED]
        if number + 1 < len(fronts) and front[PARITY] != fronts[number + 1, PARITY]:
            same, other = other, same
        front[TAIL], same = same, same + front[LATER] * front[LATER]
        peak, other = max(peak, same + other), other - freed
    return peak


def tree(matrix: sp.csr_array, inner: Array, kept: Array, positions: Array) -> Tree:
    """Return the fronts that eliminate the degrees of freedom `inner`, at these `positions`."""
    indptr, indices, size = *pattern(matrix), matrix.shape[0]
    fronts, count = np.zeros((2 * len(inner) + 1, RIGHT + 1), np.intp), 1
    fronts[0, [FIRST, OWN]] = len(inner), len(kept)
    if len(inner):
        at, far = np.full((2, positions.shape[1], size), -np.inf)
        at[:, inner] = where = np.ascontiguousarray(positions[inner].T)
        _reach(indptr, indices, inner.astype(np.intp), at, far)
        lists = np.array([inner[x[inner].argsort(kind="stable")] for x in far], np.intp)
        spare, pending = np.empty(len(inner), np.intp), np.empty((len(inner), 4), np.intp)
        slack = 1e-9 * np.ptp(where, axis=1).max()
        count, inner = _dissect(lists, at, far, slack, spare, pending, fronts), lists[0]
    fronts, order = fronts[:count], np.concatenate([inner, kept]).astype(np.intp)
    rank = np.full(size, -1, np.intp)
    rank[order] = np.arange(len(order))

    room, stack = 8 * len(order), -1
    while stack < 0:
        room *= 4
        later = np.empty(room, np.intp)
        stack = _outline(indptr, indices, fronts, order, rank, np.zeros_like(order), later)
    counts = fronts[:, LATER]
    apart = len(order) * np.arange(count).repeat(counts[::-1])
    later = np.sort(later[: len(apart)] + apart) - apart
    # The second stack grows down from the far end, so the two share their room.
    fronts[:, TAIL] += fronts[:, PARITY] * (stack - 2 * fronts[:, TAIL] - counts**2)
    return Tree(fronts, order, rank, later, stack)


def pattern(matrix: sp.csr_array) -> tuple[Array, Array]:
    """Return a matrix's index arrays, in the types that the kernels are compiled for."""
    return matrix.indptr.astype(np.intp, copy=False), matrix.indices.astype(np.int32, copy=False)
