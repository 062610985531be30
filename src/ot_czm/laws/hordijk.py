"""The softening of concrete measured by Cornelissen, Hordijk and Reinhardt (1986).

y = (1 + (c1 u)^3) exp(-c2 u) - u (1 + c1^3) exp(-c2),    u = w / wc,    c1 = 3,    c2 = 6.93
"""

import dataclasses
import math
from collections.abc import Mapping, Sequence

from ot_czm._arrays import Array
from ot_czm._compile import kernel
from ot_czm.laws.softening import Softening, soften

_CUBE, _RATE = 3.0**3, 6.93
_LAST = (1.0 + _CUBE) * math.exp(-_RATE)


@kernel
def _integral(u: float, decay: float) -> float:
    t = _RATE * u
    cubic = (6.0 - decay * (6.0 + t * (6.0 + t * (3.0 + t)))) / _RATE**4
    return (1.0 - decay) / _RATE + _CUBE * cubic - 0.5 * _LAST * u * u


_AREA = _integral(1.0, math.exp(-_RATE))


@kernel
def _curve(x: float, constants: Array) -> tuple[float, float, float]:
    u = _AREA * x
    if u >= 1.0:
        return 0.0, 0.0, 1.0
    decay = math.exp(-_RATE * u)
    bump = 1.0 + _CUBE * u * u * u
    slope = (3.0 * _CUBE * u * u - _RATE * bump) * decay - _LAST
    return max(bump * decay - _LAST * u, 0.0), _AREA * slope, _integral(u, decay) / _AREA


@dataclasses.dataclass(frozen=True)
class Hordijk(Softening):
    """Elastic up to the strength, then Hordijk's smooth curve for concrete.

    The traction is zero from about ``5.136 * energy / strength``. The parameters are those of
    `Bilinear`.

    Examples
    --------
    >>> law = Hordijk(stiffness=1e5, strength="ft", energy="Gf")
    """

    def _shape(self, values: Mapping[str, float]) -> Sequence[float]:
        return ()

    @staticmethod
    def kernel(
        constants: Array, jump: Array, old: Array, new: Array, traction: Array, tangent: Array
    ) -> None:
        soften(_curve, constants, jump, old, new, traction, tangent)
