"""Predicting the next corner of the curve: where a point starts to crack, or breaks.

A corner is found along the predictor by the laws alone, one point at a time. That costs far less
than closing in on it by solves.
"""

from ot_czm._compile import kernel, point_kernel
from ot_czm._solver.state import BASE, FIRST_POINT, LAST, POINT_COUNT, TRIAL, Workspace
from ot_czm._solver.static.trial import apply_law, evaluate
from ot_czm.laws.base import DAMAGE

HALVINGS = 24


@point_kernel
def _changes(w: Workspace, point: int) -> bool:
    old, new = w.old[point, DAMAGE], w.new[point, DAMAGE]
    return old == 0.0 < new or old < 1.0 <= new


@kernel
def _changes_by(w: Workspace, law: int, point: int, fraction: float) -> bool:
    last, trial, base = w.vectors[LAST], w.vectors[TRIAL], w.vectors[BASE]
    for i in range(w.jumps + 3 * point, w.jumps + 3 * point + 3):
        base[i] = last[i] + fraction * (trial[i] - last[i])
    apply_law(w, base, law, point, 1)
    return _changes(w, point)


@kernel
def fraction_to_corner(w: Workspace) -> float:
    """Return the fraction of the way from LAST to TRIAL that just passes the first corner, or 1."""
    evaluate(w)
    high = 1.0
    for law in range(len(w.laws)):
        first = w.laws[law, FIRST_POINT]
        for point in range(first, first + w.laws[law, POINT_COUNT]):
            if _changes(w, point) and _changes_by(w, law, point, high):
                low = 0.0
                for _ in range(HALVINGS):
                    middle = 0.5 * (low + high)
                    sooner = _changes_by(w, law, point, middle)
                    low, high = (low, middle) if sooner else (middle, high)
    return high
