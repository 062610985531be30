"""A plateau, then linear softening: the shape of Tvergaard and Hutchinson (1992)."""

import dataclasses
from collections.abc import Mapping, Sequence

from ot_czm._parameters import Number, Range, parameter
from ot_czm.laws.polyline import Polyline, polyline


@dataclasses.dataclass(frozen=True, kw_only=True)
class Trapezoidal(Polyline):
    """Elastic up to the strength, level, then falling linearly: for ductile adhesives and metals.

    It unloads to the origin, from the plateau too. The other parameters are those of `Bilinear`.

    Parameters
    ----------
    plateau : float or str
        The plateau's fraction of the opening between the onset of damage and full separation: at
        least 0, which gives `Bilinear`, and less than 1.

    Examples
    --------
    >>> law = Trapezoidal(stiffness=1e4, strength=30.0, energy="Gc", plateau=0.6)
    """

    plateau: Number = parameter(Range(0.0, 1.0, closed_low=True), 0.5)

    def _shape(self, values: Mapping[str, float]) -> Sequence[float]:
        return polyline((0.0, 1.0), (values["plateau"], 1.0), (1.0, 0.0))
