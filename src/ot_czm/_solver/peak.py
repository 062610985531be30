"""Where a curve peaks, in a way that varies smoothly with the inputs.

On a flat top the highest point hops from one interface point's corner to the next. So the state at
the peak is a centroid of the curve's top, weighted by the height above a level just under the peak.
Its bias is proportional to the depth of that band, and two depths cancel it: the result is exact
for a sharp peak, a sudden drop and a curve that is still rising, and tends to a smooth peak.
"""

import numba
import numpy as np

from ot_czm import _compile
from ot_czm._arrays import Array
from ot_czm._compile import kernel
from ot_czm._solver.algebra.linalg import add, copy
from ot_czm._solver.rows import DISPLACEMENT, FORCE

BAND = 2e-3  # The depth of the band, as a fraction of the peak.


@kernel
def _above(rows: Array, k: int, level: float) -> tuple[float, float, float, float]:
    """Return twice the area above a level from row `k` to the next, and its start, centre and end.

    These are fractions of the way between the two rows.
    """
    a, b = max(rows[k, FORCE] - level, 0.0), max(rows[k + 1, FORCE] - level, 0.0)
    if a + b == 0.0:
        return 0.0, 0.0, 0.0, 0.0
    inside = 1.0 if a * b > 0.0 else (a + b) / abs(rows[k + 1, FORCE] - rows[k, FORCE])
    area = (a + b) * inside * abs(rows[k + 1, DISPLACEMENT] - rows[k, DISPLACEMENT])
    start = 0.0 if a > 0.0 else 1.0 - inside
    return area, start, start + (a + 2.0 * b) / (3.0 * (a + b)) * inside, start + inside


@kernel
def _centroid(rows: Array, level: float, weight: float, state: Array) -> bool:
    """Add a multiple of the centroid above a level to `state`. Tell whether there is one."""
    total = 0.0
    for k in range(len(rows) - 1):
        total += _above(rows, k, level)[0]
    for k in range(len(rows) - 1):
        area, _, centre, _ = _above(rows, k, level)
        if area > 0.0:
            add(state, weight * area / total * (1.0 - centre), rows[k])
            add(state, weight * area / total * centre, rows[k + 1])
    return total > 0.0


@kernel
def _keep_within(rows: Array, level: float, state: Array) -> None:
    """Clip each entry of `state` to the values that it takes above a level."""
    for i in range(len(state)):
        low, high = np.inf, -np.inf
        for k in range(len(rows) - 1):
            if max(rows[k, FORCE], rows[k + 1, FORCE]) > level:
                _, start, _, end = _above(rows, k, level)
                for fraction in (start, end):
                    value = rows[k, i] + fraction * (rows[k + 1, i] - rows[k, i])
                    low, high = min(low, value), max(high, value)
        state[i] = min(max(state[i], low), high)


@kernel
def find_peak(rows: Array, state: Array) -> None:
    """Set `state` to the row at the peak, from rows that resolve the curve's top."""
    highest = 0
    for k in range(len(rows)):
        highest = k if rows[k, FORCE] > rows[highest, FORCE] else highest
    peak = rows[highest, FORCE]
    for i in range(len(state)):
        state[i] = 0.0
    deep, shallow = (1.0 - BAND) * peak, (1.0 - BAND / 2) * peak
    if _centroid(rows, deep, -1.0, state) and _centroid(rows, shallow, 2.0, state):
        # Two separate tops can throw the extrapolation out of the band.
        _keep_within(rows, deep, state)
        state[FORCE] = peak
    else:
        copy(state, rows[highest])


def _find_peak(rows: Array, state: Array) -> None:
    find_peak(rows, state)


_compiled_find_peak = _compile.cached(numba.njit, _find_peak, "_solver/*.py _solver/algebra")


def peak_state(rows: Array) -> Array:
    """Return the row at the peak, from rows that resolve the curve's top."""
    state = np.empty(rows.shape[1])
    _compiled_find_peak(rows, state)
    return state
