"""The penalty stiffness: chosen from the mesh if it is left out, and limited if it is given.

Its unit is the stiffness of the elements beside the crack, plus the law's softening slope. Results
differ from those of a rigid interface by about 0.1 over the penalty in that unit. Round-off grows
with the penalty, soonest where the open crack faces of a slender part carry it.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ot_czm.errors import InputError

DEFAULT, HIGHEST, REFUSED = 1e2, 1e3, 1e5
BRITTLEST = 1e4  # A steeper slope, in the elements' stiffness, needs a penalty beyond round-off.


class Surroundings(NamedTuple):
    """The stiffnesses that the mesh gives one crack path, as traction per unit separation."""

    elements: float  # The modulus over the size of the elements beside it.
    contact: float  # A precrack's default penalty.


def unit_of(law: str, around: Surroundings, slope: float) -> float:
    """Return the penalty's unit, given the law's strength^2 / energy."""
    if slope > BRITTLEST * around.elements:
        raise InputError(
            f"{law}'s energy is too small for this mesh: the elements are over {BRITTLEST:g} times "
            "as long as the process zone, E energy / strength^2. Check the units, or refine the "
            "mesh along the crack."
        )
    return around.elements + slope


def limited(stiffnesses: Sequence[float], unit: float) -> list[float]:
    """Return the normal and shear stiffnesses, scaled down together if they are needlessly high.

    Their ratio decides the mix of modes, so it is kept. Neither is taken below the default.
    """
    factor = max(HIGHEST * unit / max(stiffnesses), DEFAULT * unit / min(stiffnesses))
    return [min(factor, 1.0) * stiffness for stiffness in stiffnesses]


def check(law: str, stiffnesses: Sequence[float], unit: float) -> None:
    """Refuse a stiffness that could not be limited, and whose round-off would spoil the result."""
    if max(stiffnesses) > REFUSED * unit:
        raise InputError(
            f"{law}'s stiffness is too high for this mesh, and round-off would spoil the result. "
            f"Keep the normal and the shear stiffness under {REFUSED * unit:.3g}. At "
            f"{HIGHEST * unit:.3g}, the interface is as good as rigid."
        )
