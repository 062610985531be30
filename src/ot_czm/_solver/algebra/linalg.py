"""Small dense algebra for the kernels, none of which allocates."""

import math

import numpy as np

from ot_czm._arrays import Array
from ot_czm._compile import kernel, point_kernel
from ot_czm._solver.algebra.native import address, call_c

PANEL, BLOCK = 8, 48
Span = tuple[int, int]
Blas = tuple[int, Array, Array]
"""The address of dgemm, and room for its six integer and two real arguments."""


@kernel
def is_finite(value: float) -> bool:
    # Not math.isfinite: numba tests x - x, which the reordering of sums may turn into zero.
    return abs(value) < math.inf


@kernel
def copy(target: Array, source: Array) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@kernel
def shift(target: Array, start: Array, factor: float, direction: Array) -> None:
    """Set ``target = start + factor * direction``."""
    for i in range(len(target)):
        target[i] = start[i] + factor * direction[i]


@kernel
def add(target: Array, factor: float, direction: Array) -> None:
    for i in range(len(target)):
        target[i] += factor * direction[i]


@kernel
def dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def combine(target: Array, matrix: Array, rows: Array, factors: Array) -> None:
    """Add ``factors @ matrix[rows]`` to `target`, four rows at a time to spare loads and stores."""
    whole = len(rows) - len(rows) % 4
    for k in range(0, whole, 4):
        a, b, c, d = matrix[rows[k]], matrix[rows[k + 1]], matrix[rows[k + 2]], matrix[rows[k + 3]]
        p, q, r, s = factors[k], factors[k + 1], factors[k + 2], factors[k + 3]
        for i in range(len(target)):
            target[i] += p * a[i] + q * b[i] + r * c[i] + s * d[i]
    for k in range(whole, len(rows)):
        add(target, factors[k], matrix[rows[k]])


@kernel
def subtract_product(
    blas: Blas,
    shape: tuple[int, int, int],
    blocks: tuple[int, int, int],
    stride_a: int,
    stride: int,
) -> None:
    """Do ``C -= A @ B`` at three addresses. `shape` is C's rows and columns, then A's columns."""
    dgemm, integers, reals = blas
    integers[0], integers[1], integers[2] = shape
    integers[3], integers[4], integers[5] = stride_a, stride, ord("N")
    reals[0], reals[1] = -1.0, 1.0
    plain, long = address(integers, 5), address(integers, 4)
    # BLAS sees the transposes, so A and B change places.
    call_c(
        dgemm,
        (
            plain, plain, address(integers, 1), address(integers, 0), address(integers, 2),
            address(reals, 0), blocks[1], long, blocks[0], address(integers, 3),
            address(reals, 1), blocks[2], long,
        ),
    )  # fmt: skip


@point_kernel
def _divide_rows(a: Array, n: int, first: int, end: int) -> None:
    """Divide the panel's rows from `end` on by its upper triangle.

    The panel's width is a constant, so that the inner loops unroll.
    """
    stride, corner = np.uintp(n), np.uintp(first * n + first)
    for i in range(end, n):
        row = np.uintp(i * n + first)
        for k in range(np.uintp(PANEL)):
            value = a[row + k]
            for j in range(k):
                value -= a[row + j] * a[corner + j * stride + k]
            a[row + k] = value / a[corner + k * stride + k]


@point_kernel
def _update(a: Array, n: int, rows: Span, columns: Span, pivots: Span, blas: Blas) -> None:
    """Subtract from a block the product of its multipliers and its rows of these pivots."""
    shape = rows[1] - rows[0], columns[1] - columns[0], pivots[1] - pivots[0]
    if min(shape) > 0:
        left, above = rows[0] * n + pivots[0], pivots[0] * n + columns[0]
        blocks = address(a, left), address(a, above), address(a, rows[0] * n + columns[0])
        subtract_product(blas, shape, blocks, n, n)


@kernel
def factorise(a: Array, n: int, floors: Array, blas: Blas) -> int:
    """Overwrite the flat n x n matrix `a` with its LU factors. Return the negative pivots.

    There is no pivoting, so that the count is the number of unstable modes. A pivot under its
    floor belongs to a loose body, and is raised: the body then stays put unless it is pushed.
    """
    negative = 0
    for first in range(0, n, PANEL):
        # Each block updates all that follows it. Within one, a panel takes the earlier pivots at
        # once, in Crout's order, so that nearly all the work is in products of matrices.
        block, end = first - first % BLOCK, min(first + PANEL, n)
        if first == block:
            _update(a, n, (first, n), (first, n), (max(block - BLOCK, 0), first), blas)
        _update(a, n, (first, end), (first, n), (block, first), blas)
        _update(a, n, (end, n), (first, end), (block, first), blas)
        for k in range(first, end):
            if abs(a[k * n + k]) < floors[k]:
                a[k * n + k] = floors[k]
            negative += a[k * n + k] < 0.0
            inverse = 1.0 / a[k * n + k]
            for i in range(k + 1, end):
                a[i * n + k] *= inverse
                add(a[i * n + k + 1 : i * n + n], -a[i * n + k], a[k * n + k + 1 : k * n + n])
        _divide_rows(a, n, first, end)
    return negative


@kernel
def substitute(a: Array, n: int, x: Array) -> None:
    """Overwrite `x` with the solution of the system that `factorise` left in `a`."""
    for i in range(n):
        x[i] -= dot(a[i * n : i * n + i], x)
    for i in range(n - 1, -1, -1):
        x[i] = (x[i] - dot(a[i * n + i + 1 : i * n + n], x[i + 1 :])) / a[i * n + i]
