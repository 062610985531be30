"""Exponential softening: y(x) is exp(-x), less its tangent where it has fallen to 1e-5.

So the traction reaches zero, with a zero slope, and a crack can separate fully. The curve is
rescaled to start at 1 and to enclose a unit area.
"""

import dataclasses
import math
from collections.abc import Mapping, Sequence

from ot_czm._arrays import Array
from ot_czm._compile import kernel
from ot_czm.laws.softening import Softening, soften

_TAIL = 1e-5
_END = -math.log(_TAIL)
_HEIGHT = 1.0 - _TAIL * (1.0 + _END)
_AREA = 1.0 - _TAIL * (1.0 + _END + _END**2 / 2)
_RATE = _AREA / _HEIGHT


@kernel
def _curve(x: float, constants: Array) -> tuple[float, float, float]:
    t = _RATE * x
    if t >= _END:
        return 0.0, 0.0, 1.0
    decay = math.exp(-t)
    y = max(decay - _TAIL * (1.0 + _END - t), 0.0) / _HEIGHT
    area = 1.0 - decay - _TAIL * t * (1.0 + _END - 0.5 * t)
    return y, _RATE * (_TAIL - decay) / _HEIGHT, area / _AREA


@dataclasses.dataclass(frozen=True)
class Exponential(Softening):
    """Elastic up to the strength, then an exponential decay.

    The tail is brought smoothly to zero at about ``11.5 * energy / strength``, where the
    exponential is 1e-5 of the strength. The energy is exact. The parameters are those of
    `Bilinear`.

    Examples
    --------
    >>> law = Exponential(stiffness=1e5, strength="ft", energy="Gf")
    """

    def _shape(self, values: Mapping[str, float]) -> Sequence[float]:
        return ()

    @staticmethod
    def kernel(
        constants: Array, jump: Array, old: Array, new: Array, traction: Array, tangent: Array
    ) -> None:
        soften(_curve, constants, jump, old, new, traction, tangent)
