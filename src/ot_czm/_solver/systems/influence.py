"""The condensed path's linear solve, on the damaged components alone.

With each component scaled by sqrt(weight * intact stiffness), and e = jump - traction the inelastic
jump, the whole structure is one symmetric influence matrix M:

    M [e, load factors] = [-traction, responses]

An intact component has e = 0 and drops out. A broken, open one has no traction: a sweep of M swaps
its e and its traction, and it drops out too. A sweep is a rank-one update, and can be undone. They
are logged, and applied only to the rows that come into use.
"""

from typing import NamedTuple

import numpy as np

from ot_czm._arrays import Array
from ot_czm._compile import kernel
from ot_czm._solver.algebra import native
from ot_czm._solver.algebra.linalg import (
    Blas,
    add,
    combine,
    copy,
    factorise,
    substitute,
    subtract_product,
)
from ot_czm._solver.algebra.native import address, call_python
from ot_czm._solver.state import RATE, STEP, TRIAL, Workspace
from ot_czm.laws.base import DAMAGE

# Pivots, as fractions of the intact ones. Under the first, a sweep loses too many digits; under
# the second, a body has come loose.
SWEEP_FLOOR, PIVOT_FLOOR = 1e-4, 1e-7
SOFTEST = 1e-5  # Stands in for an intact pivot that is itself rounding, as on a lone joint element.
WORK_BETWEEN_SIGNALS = 20_000_000

# Rows of `System.tables`. SLOT is a component's place among the three a point that the laws have.
SLOT, APPLIED, SWEPT, ORDER, USED, COUNTING, TALLY = range(7)
LOGGED, UNKNOWN, IN_USE, STREAMED, BLOCKED, UNHEEDED = range(6)
# Rows of `System.scratch`.
SCALE, UNSCALE, PIVOTS, FACTORS, INPUT, INPUT_RATE, OUTPUT, OUTPUT_RATE, FLOORS, LEFT = range(10)
PRODUCT, BLOCK_FACTORS = 10, 11
BLOCK = 16  # Rows are first copied this many at a time: neighbours are soon needed too.


class System(NamedTuple):
    """The linear system of either path. For the sparse one, only `callback` matters."""

    matrix: Array
    rows: Array  # Copies of the matrix's rows, with the first APPLIED sweeps applied.
    log: Array
    jacobian: Array
    tables: Array
    scratch: Array
    blas: Blas
    dim: int
    heed_signals: int
    callback: int


def system(space: Array, slots: Array, scale: Array, dim: int, callback: int = 0) -> System:
    """Return the system of an intact structure, in `space`: five squares, the matrix first."""
    size, components = space.shape[1], len(slots)
    tables = np.zeros((TALLY + 1, 2 * size + 6), np.intp)
    tables[SLOT, :components], tables[APPLIED] = slots, -1
    tables[COUNTING] = np.arange(tables.shape[1])
    scratch = np.zeros((BLOCK_FACTORS + BLOCK, 2 * size))
    scratch[SCALE, :components], scratch[UNSCALE, :components] = scale, 1.0 / scale
    return System(
        matrix=space[0],
        rows=space[1],
        log=space[2:4].reshape(2 * size, size),
        jacobian=space[4].ravel(),
        tables=tables,
        scratch=scratch,
        blas=(native.DGEMM, np.zeros(6, np.int32), np.zeros(2)),
        dim=dim,
        heed_signals=native.HEED_SIGNALS,
        callback=callback,
    )


def external_system(callback: int) -> System:
    """Return a system whose solves are made by the Python function at this address."""
    return system(np.zeros((5, 0, 0)), np.zeros(0), np.zeros(0), 0, callback)


def rewind(s: System, history: Array) -> None:
    """Forget the sweeps from the first one of a point that is not broken in an earlier history."""
    order = s.tables[ORDER, : s.tables[TALLY, LOGGED]]
    early = history[s.tables[SLOT, order] // 3, DAMAGE] < 1.0
    if early.any():
        kept = s.tables[TALLY, LOGGED] = early.argmax()
        s.tables[SWEPT] = np.bincount(order[:kept], minlength=s.tables.shape[1]) % 2
        blocks = np.arange(s.tables.shape[1]) // BLOCK
        s.tables[APPLIED, np.bincount(blocks, s.tables[APPLIED] > kept)[blocks] > 0] = -1


@kernel
def forget(s: System) -> None:
    """Forget all the sweeps."""
    s.tables[TALLY, LOGGED] = 0
    for i in range(len(s.rows)):
        s.tables[APPLIED, i], s.tables[SWEPT, i] = -1, 0


@kernel
def count_work(s: System, streamed: int, blocked: int) -> None:
    """Count multiply-adds on rows and on blocks. Every so many, let Python see a Ctrl-C."""
    tally = s.tables[TALLY]
    tally[STREAMED] += streamed
    tally[BLOCKED] += blocked
    tally[UNHEEDED] += streamed + blocked // 4 + 2000
    if tally[UNHEEDED] > WORK_BETWEEN_SIGNALS:
        tally[UNHEEDED] = call_python(s.heed_signals)


@kernel
def refresh(s: System, i: int) -> None:
    """Apply to row `i` the sweeps that it has missed."""
    first, end, size = s.tables[APPLIED, i], s.tables[TALLY, LOGGED], len(s.rows)
    if first < 0:
        start = i - i % BLOCK
        count, first = min(BLOCK, size - start), end
        count_work(s, count * size, count * end * size)
        for j in range(count):
            copy(s.rows[start + j], s.matrix[start + j])
            s.tables[APPLIED, start + j] = end
            # A sweep is its rank-one update in all but its own diagonal entry.
            s.rows[start + j, start + j] -= 2.0 * s.tables[SWEPT, start + j]
        for k in range(end):
            for j in range(count):
                s.scratch[BLOCK_FACTORS + j, k] = s.log[k, start + j] / s.scratch[PIVOTS, k]
        factors = address(s.scratch[BLOCK_FACTORS], 0)
        blocks = factors, address(s.log, 0), address(s.rows, start * size)
        subtract_product(s.blas, (count, size, end), blocks, 2 * size, size)
    count_work(s, (end - first) * size, 0)
    for k in range(first, end):
        s.scratch[FACTORS, k - first] = -s.log[k, i] / s.scratch[PIVOTS, k]
    combine(s.rows[i], s.log, s.tables[COUNTING][first:end], s.scratch[FACTORS])
    s.tables[APPLIED, i] = end


@kernel
def sweep(s: System, i: int) -> None:
    """Swap the roles of component `i`'s inelastic jump and traction, or swap them back."""
    refresh(s, i)
    pivot, k = s.rows[i, i], s.tables[TALLY, LOGGED]
    sign = -1.0 if s.tables[SWEPT, i] else 1.0
    if sign > 0.0 and pivot <= SWEEP_FLOOR * max(s.matrix[i, i], SOFTEST):
        return
    copy(s.log[k], s.rows[i])
    # With this one change, the rank-one update also rewrites column i.
    s.log[k, i] -= sign
    s.scratch[PIVOTS, k], s.tables[ORDER, k] = pivot, i
    for j in range(len(s.rows)):
        s.rows[i, j] *= sign / pivot
    s.rows[i, i] = -1.0 / pivot
    s.tables[SWEPT, i] = sign > 0.0
    s.tables[TALLY, LOGGED] = s.tables[APPLIED, i] = k + 1


@kernel
def _classify(w: Workspace, s: System, components: int) -> tuple[int, int]:
    """List the components in use, unknown ones first, with their inelastic jumps. Count both."""
    if s.tables[TALLY, LOGGED] + components > len(s.log):
        forget(s)
    jump = w.vectors[TRIAL][w.jumps :]
    balanced = jump[len(w.traction) :]
    used, swept, slots = s.tables[USED], s.tables[SWEPT], s.tables[SLOT]
    x, scale = s.scratch[INPUT], s.scratch[SCALE]
    unknown, known = 0, 0
    for i in range(components):
        slot = np.uintp(slots[i])
        row, k, traction = w.tangent[slot], w.stiffness[slot], w.traction[slot]
        size = abs(row[0]) + abs(row[1]) + abs(row[2])
        free = size == 0.0 and traction == 0.0
        # A point that only a trial has broken may heal, so it is not worth a sweep yet.
        if free != (swept[i] != 0) and not (free and w.old[slots[i] // 3, DAMAGE] < 1.0):
            sweep(s, i)
        if swept[i]:
            continue
        if size != k or row[np.uintp(slots[i] % 3)] != k:
            used[unknown], x[unknown] = i, (jump[slot] - balanced[slot] / k) * scale[i]
            unknown += 1
        elif abs(traction - k * jump[slot]) > 1e-14 * abs(traction):
            known += 1
            used[-known], x[-known] = i, (jump[slot] - traction / k) * scale[i]
    for j in range(known):
        used[unknown + j], x[unknown + j] = used[-1 - j], x[-1 - j]
    count = unknown + known
    for case in range(len(s.rows) - components):
        used[count], x[count] = components + case, w.vectors[TRIAL, 2 * case]
        count += 1
    for j in range(count):
        if s.tables[APPLIED, used[j]] < s.tables[TALLY, LOGGED]:
            refresh(s, used[j])
    return unknown, count


@kernel
def _multiply(s: System, x: Array, product: Array) -> None:
    """Set the product of the swept matrix with `x`, the values of the components in use."""
    for i in range(len(product)):
        product[i] = 0.0
    combine(product, s.rows, s.tables[USED][: s.tables[TALLY, IN_USE]], x)


@kernel
def _linearise(w: Workspace, s: System, n: int, count: int, components: int) -> None:
    """Fill the Jacobian, and the right-hand sides for the step and for the rate.

    The linearised law asks for ``t = t0 + D (e + t - d0)``, and the bulk gives ``t = -M x``.
    """
    used, x = s.tables[USED], s.scratch[INPUT]
    step, rate, left = s.scratch[OUTPUT], s.scratch[OUTPUT_RATE], s.scratch[LEFT]
    jump, product = w.vectors[TRIAL][w.jumps :], s.scratch[PRODUCT][: len(s.rows)]
    # Summed as in `_expand`, for rounding leaves the rows a little unsymmetric.
    _multiply(s, x, product)
    for a in range(n):
        row = s.jacobian[a * n : a * n + n]
        for b in range(n):
            row[b] = 0.0
        slot = s.tables[SLOT, used[a]]
        scale = s.scratch[SCALE, used[a]] / w.stiffness[slot]
        step[a], rate[a] = -scale * w.traction[slot], 0.0
        s.scratch[FLOORS, a] = PIVOT_FLOOR * max(s.matrix[used[a], used[a]], SOFTEST)
    for a in range(n):
        # Spread the traction of one component over the equations of its point's unknown ones.
        i, axis = used[a], used[a] % s.dim
        source, traction = s.rows[i], -product[i]
        for b in range(n):
            left[b] = source[np.uintp(used[b])]
        moved = x[a] + traction - s.scratch[SCALE, i] * jump[s.tables[SLOT, i]]
        for b in range(max(a - axis, 0), min(a - axis + s.dim + axis, n)):
            if i - axis <= used[b] < i - axis + s.dim:
                slot = s.tables[SLOT, used[b]]
                d = w.tangent[slot, axis] / w.stiffness[slot]
                d *= s.scratch[SCALE, used[b]] / s.scratch[SCALE, i]
                rest, row = (1.0 if a == b else 0.0) - d, s.jacobian[b * n : b * n + n]
                for c in range(n):
                    row[c] += rest * left[c]
                row[a] += d
                step[b] += (traction if a == b else 0.0) - d * moved
                rate[b] -= rest * s.rows[components, i]
    _couple(w, s, n, count, components)


@kernel
def _couple(w: Workspace, s: System, n: int, count: int, components: int) -> None:
    """Add the tangent's terms from components that are not unknown, such as friction's pressure."""
    used, x, left = s.tables[USED], s.scratch[INPUT], s.scratch[LEFT]
    for a in range(n):
        slot, axis = s.tables[SLOT, used[a]], used[a] % s.dim
        for other in range(s.dim):
            i, d = used[a] - axis + other, w.tangent[slot, other] / w.stiffness[slot]
            unknown = False
            for b in range(max(a - 2, 0), min(a + 3, n)):
                unknown |= used[b] == i
            if unknown or d == 0.0:
                continue
            # The matrix gives minus the traction, or once swept minus the jump.
            d *= s.scratch[SCALE, used[a]] / s.scratch[SCALE, i]
            moved = -s.scratch[SCALE, i] * w.vectors[TRIAL, w.jumps + slot - axis + other]
            for b in range(count):
                left[b] = s.rows[used[b], i]
                moved += ((1.0 if used[b] == i else 0.0) - left[b]) * x[b]
            for b in range(n):
                s.jacobian[a * n + b] -= d * left[b]
            s.scratch[OUTPUT, a] -= d * moved
            s.scratch[OUTPUT_RATE, a] += d * s.rows[components, i]


@kernel
def _expand(w: Workspace, s: System, x: Array, vector: Array) -> None:
    """Fill a state vector from the inelastic jumps and load factors in use."""
    count = s.tables[TALLY, IN_USE]
    used, y = s.tables[USED][:count], s.scratch[OUTPUT][: len(s.rows)]
    _multiply(s, x, y)
    jump = vector[w.jumps :]
    traction, components = jump[len(w.traction) :], len(w.weights) * s.dim
    slots, swept, unscale = s.tables[SLOT], s.tables[SWEPT], s.scratch[UNSCALE]
    for i in range(components):
        slot, value = np.uintp(slots[i]), -y[i] * unscale[i]
        jump[slot], traction[slot] = value, 0.0 if swept[i] else w.stiffness[slot] * value
    for j in range(count):
        i = used[j]
        if i < components:
            jump[s.tables[SLOT, i]] += x[j] / s.scratch[SCALE, i]
        else:
            vector[2 * (i - components)], vector[2 * (i - components) + 1] = x[j], y[i]


@kernel
def solve(w: Workspace, s: System) -> int:
    """Set STEP for the laws as linearised at TRIAL. Return the unstable modes."""
    components = len(w.weights) * s.dim
    n, count = _classify(w, s, components)
    s.tables[TALLY, UNKNOWN], s.tables[TALLY, IN_USE] = n, count
    _linearise(w, s, n, count, components)
    unstable = factorise(s.jacobian, n, s.scratch[FLOORS], s.blas)
    substitute(s.jacobian, n, s.scratch[OUTPUT])
    x, step, trial = s.scratch[INPUT], w.vectors[STEP], w.vectors[TRIAL]
    add(x[:n], 1.0, s.scratch[OUTPUT])
    _expand(w, s, x, step)
    for i in range(len(step)):
        step[i] -= trial[i]
    count_work(s, (1 + s.dim) * n * n + 2 * count * len(s.rows), n**3 // 3)
    return unstable


@kernel
def find_rate(w: Workspace, s: System) -> None:
    """Set RATE for the last solve. Most iterations do without it."""
    if not s.callback:
        n, x, control = s.tables[TALLY, UNKNOWN], s.scratch[INPUT_RATE], len(w.weights) * s.dim
        for j in range(s.tables[TALLY, IN_USE]):
            x[j] = s.scratch[OUTPUT_RATE, j] if j < n else s.tables[USED, j] == control
        substitute(s.jacobian, n, x)
        count_work(s, n * (n + len(s.rows)), 0)
        _expand(w, s, x, w.vectors[RATE])
