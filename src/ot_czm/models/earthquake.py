"""What a transient analysis adds to a structure: the ground's motion, and damping."""

import dataclasses
import math
import numbers
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ot_czm._arrays import Array
from ot_czm._parameters import ANY, POSITIVE, Number, Parametric, checked, parameter
from ot_czm.errors import InputError
from ot_czm.motions.motion import RATIO, Motion


@dataclasses.dataclass(frozen=True, kw_only=True)
class GroundMotion(Parametric):
    """Shake all the supports alike. Displacements are then relative to them.

    Parameters
    ----------
    x, y, z : Motion, optional
        The acceleration along each axis. A record that ends before another goes on as zero.
    scale : float or str
        A factor on them all. Name it for an incremental dynamic analysis.
    metre : float
        The length of a metre in the model's units: 1000 for millimetres. Time is in seconds.

    Examples
    --------
    >>> shaking = GroundMotion(x=Motion([0.0, 0.2, 0.0], dt=0.01, units="g"), scale="s")
    """

    x: Motion | None = None
    y: Motion | None = None
    z: Motion | None = None
    scale: Number = parameter(ANY, 1.0)
    metre: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checked(self.metre, POSITIVE, "GroundMotion's metre")
        motions = self._motions().values()
        if not motions or not all(isinstance(motion, Motion) for motion in motions):
            raise InputError("GroundMotion needs a Motion, as from read_motion, for x, y or z.")

    def _motions(self) -> dict[int, Motion]:
        return {axis: m for axis, m in enumerate((self.x, self.y, self.z)) if m is not None}

    def _sampled(self, time: Array, dim: int) -> Array:
        """Return the unscaled accelerations in m/s2, a row for each time."""
        if dim == 2 and self.z is not None:
            raise InputError("The GroundMotion has a z component, but the mesh is 2D. Use x and y.")
        ground = np.zeros((len(time), dim))
        for axis, motion in self._motions().items():
            # The slack keeps rounding from dropping the last sample.
            ground[:, axis] = np.interp(
                time * (1 - 1e-14), motion.time, motion.acceleration, right=0
            )
        return ground


@dataclasses.dataclass(frozen=True)
class Rayleigh(Parametric):
    """Viscous damping of the bulk, with a given ratio at two frequencies or in two modes.

    The interfaces are not damped, and a body that slides or lifts off feels no drag.

    Parameters
    ----------
    ratio : float or str
        The fraction of critical damping, such as 0.05.
    frequencies : (float, float), optional
        In hertz. If the first is 0, the damping is proportional to the stiffness alone.
    modes : (int, int), optional
        Counted from 1. Their frequencies are those of each sample's intact structure.

    Examples
    --------
    >>> damping = Rayleigh(0.05, modes=(1, 3))
    """

    ratio: Number = parameter(RATIO)
    _: dataclasses.KW_ONLY
    frequencies: Sequence[float] | None = None
    modes: Sequence[int] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.frequencies is None) == (self.modes is None):
            raise InputError("Rayleigh needs either frequencies=(low, high) or modes=(1, 3).")
        name = "frequencies" if self.modes is None else "modes"
        kind, least = (numbers.Real, 0) if self.modes is None else (numbers.Integral, 1)
        given = getattr(self, name)
        pair = tuple(given) if np.iterable(given) else ()
        valid = len(pair) == 2 and all(isinstance(v, kind) for v in pair)
        if not (valid and least <= pair[0] <= pair[1] and 0 < pair[1] < math.inf):
            raise InputError(
                f"Rayleigh's {name} are {given!r}. Give two in rising order, such as (1, 3)."
            )
        object.__setattr__(self, name, pair)

    def _coefficients(
        self, inputs: Mapping[str, float], circular: Callable[[int], Array]
    ) -> tuple[float, float]:
        """Return the factors of the mass and the stiffness. `circular` gives the lowest modes'."""
        if self.modes is None:
            low, high = 2 * math.pi * np.array(self.frequencies)
        else:
            low, high = circular(self.modes[1])[[self.modes[0] - 1, -1]]
        by_stiffness = 2 * self._values(inputs)["ratio"] / (low + high)
        return by_stiffness * low * high, by_stiffness
