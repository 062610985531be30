"""The energy that a snap-back sets free, found apart from the energy balance.

It is the work of the out-of-balance tractions along the straight line between the two equilibria.
The laws' tractions are integrated for it, so that an error in the energies that they report stays
in the balance's residual.
"""

from ot_czm._compile import kernel
from ot_czm._solver.state import BASE, FIRST_POINT, LAST, POINT_COUNT, TRIAL, Workspace
from ot_czm._solver.static.trial import apply_law
from ot_czm.laws.base import DAMAGE, DISSIPATED, STORED

TOLERANCE = 1e-4  # On one interval of Simpson's rule, as a fraction of the point's energies.
FIRST_INTERVAL, LEAST_INTERVAL = 1e-4, 1e-10  # A point may break in a tiny part of the line.


@kernel
def _power(w: Workspace, law: int, point: int, fraction: float) -> float:
    """Return a point's traction times its change of separation, a fraction of the way along."""
    last, trial, base = w.vectors[LAST], w.vectors[TRIAL], w.vectors[BASE]
    first = w.jumps + 3 * point
    for i in range(first, first + 3):
        base[i] = last[i] + fraction * (trial[i] - last[i])
    apply_law(w, base, law, point, 1)
    power = 0.0
    for i in range(3):
        power += w.traction[3 * point + i] * (trial[first + i] - last[first + i])
    return power


@kernel
def _point_error(w: Workspace, law: int, point: int) -> float:
    """Return the work on a point that its law's energies miss, beyond the quadrature's error."""
    old, new = w.old[point], w.new[point]
    spent = new[DISSIPATED] - old[DISSIPATED]
    error, tolerance = old[STORED] - new[STORED] - spent, TOLERANCE * (abs(spent) + old[STORED])
    at, size, start, uncertainty = 0.0, FIRST_INTERVAL, _power(w, law, point, 0.0), 0.0
    while at < 1.0 and tolerance > 0.0:
        size = min(size, 1.0 - at)
        middle, end = _power(w, law, point, at + 0.5 * size), _power(w, law, point, at + size)
        bulge = size * (2.0 * middle - start - end) / 3.0
        if abs(bulge) > tolerance and size > LEAST_INTERVAL:
            size *= 0.4
        else:
            error, uncertainty = (
                error + 0.5 * size * (start + end) + bulge,
                uncertainty + abs(bulge),
            )
            at, size, start = at + size, 2.0 * size, end
    apply_law(w, w.vectors[TRIAL], law, point, 1)
    return error if abs(error) > uncertainty + tolerance > 0.0 else 0.0


@kernel
def released_energy(w: Workspace, unbalanced: float) -> float:
    """Return what is set free on the way to TRIAL, given the work that the energies leave over."""
    for law in range(len(w.laws)):
        first = w.laws[law, FIRST_POINT]
        for point in range(first, first + w.laws[law, POINT_COUNT]):
            old, new = w.old[point], w.new[point]
            if new[DISSIPATED] != old[DISSIPATED] or new[DAMAGE] != old[DAMAGE]:
                unbalanced -= w.weights[point] * _point_error(w, law, point)
    return max(unbalanced, 0.0)
