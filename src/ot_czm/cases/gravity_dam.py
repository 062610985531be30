"""The dam of Hariri-Ardebili and Saouma, "Probabilistic fragility analysis of cohesive crack
models". Units are SI."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, ClassVar

import meshio
import numpy as np
import openturns as ot

from ot_czm._parameters import whole
from ot_czm.cases._inputs import distribution_of, holding, means_of, sources_of, truncated
from ot_czm.cases._names import chosen
from ot_czm.cases.gravity_dam_mesh import WATER_LEVEL, section
from ot_czm.cases.joints import LAW, TABLE_1, within_half
from ot_czm.errors import InputError
from ot_czm.hosts import ModelFunction
from ot_czm.models import (
    Elastic,
    GroundMotion,
    Probe,
    Rayleigh,
    Reservoir,
    SelfWeight,
    Structure,
    Transient,
)
from ot_czm.motions import Motion, endurance_motions
from ot_czm.motions.motion import UNITS
from ot_czm.studies import Table

_GRAVITY = 9.81
# The loose dam's impacts need this step to keep the energy balance within 1%.
_DT = 0.0025
_BREAK_POINTS = {
    name: within_half(entry.unit, entry.mean)._replace(source="paper; spread assumed")
    for name, entry in TABLE_1.items()
    if entry.law == "fixed"
}
_TABLE_2 = {
    "E_c": truncated("Pa", 22.4e9, 0.15, 15.6e9, 29.1e9),
    "nu_c": truncated("", 0.2, 0.15, 0.14, 0.26),
    "rho_c": truncated("kg/m3", 2500.0, 0.1, 2000.0, 3000.0),
    "E_f": truncated("Pa", 24e9, 0.15, 16.8e9, 31.2e9),
    "nu_f": truncated("", 0.25, 0.15, 0.18, 0.32),
}
_INPUTS = TABLE_1 | _BREAK_POINTS | _TABLE_2
# The paper prints no correlations. One within each of these groups is assumed.
_RELATED = ({"kn", "kt"}, {"ft", "c", "GI", "GII", "E_c"}, {"phi", "phi_d"})
_STATES = {"crack_10": 0.10, "crack_30": 0.30, "crack_60": 0.60, "crack_99": 0.99}
_OUTPUTS = (*_STATES, *(f"{state}_reached" for state in _STATES))


def _by_state(*values: float) -> Mapping[str, float]:
    return MappingProxyType(dict(zip(_STATES, values, strict=True)))


@dataclasses.dataclass(frozen=True)
class GravityDam:
    """A concrete dam on massless rock, whose base joint cracks in an earthquake.

    The inputs' laws are the paper's Tables 1 and 2. It gives no geometry, water level, damping or
    motions: the Koyna dam's section and all of those are assumed.

    Parameters
    ----------
    refinement : int
        How many times finer than the default mesh, which has 64 elements along the base. Beyond 4,
        only the elements near the base become smaller.

    Attributes
    ----------
    means : mapping
        The mean of each of the 19 inputs.
    random : tuple of str
        The 16 that the paper varies.
    limit_states : mapping
        The crack ratio of each limit state.
    reference : mapping
        The paper's Table 3: each state's dispersion, ``"correlated"`` and ``"uncorrelated"``.

    Examples
    --------
    >>> dam = GravityDam()
    >>> result = dam.model().run(**dam.means)
    >>> result["crack_10"] <= result["crack_99"], result["crack_99_reached"]
    (True, 1.0)
    """

    means: ClassVar[Mapping[str, float]] = means_of(_INPUTS)
    random: ClassVar[tuple[str, ...]] = tuple(
        name for name in _INPUTS if name not in ("gamma", "u_dmax", "nu_f")
    )
    limit_states: ClassVar[Mapping[str, float]] = MappingProxyType(_STATES)
    reference: ClassVar[Mapping[str, Mapping[str, float]]] = MappingProxyType(
        {
            "correlated": _by_state(0.78, 0.82, 1.03, 1.06),
            "uncorrelated": _by_state(0.85, 0.91, 1.21, 1.12),
        }
    )

    refinement: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "refinement", whole(self.refinement, "refinement", 1, 8))

    def mesh(self) -> meshio.Mesh:
        """Return the mesh: "concrete" and "rock", and "base", "upstream", "crest" and "bedrock"."""
        return section(self.refinement)

    def model(self, motion: int | Motion | GroundMotion = 1, **options: Any) -> Transient:
        """Return the analysis. Its probe ``"crest"`` is the crest's horizontal displacement.

        Parameters
        ----------
        motion : {1, 2, 3}, Motion or GroundMotion
            A number picks one of `endurance_motions` at a quarter of its size, and the intensity is
            then its target PGA: 0.01 g for each second. A `Motion` is horizontal.
        **options
            Arguments of `Transient`, in place of the case's own.
        """
        if isinstance(motion, int | np.integer) and 1 <= motion <= 3:
            # At full size they would crack this dam in three cycles, before their spectra settle.
            motion = endurance_motions()[motion - 1].scaled(0.25)
            options = {"intensity": lambda time: 0.01 * UNITS["g"] * time} | options
        if not isinstance(motion, Motion | GroundMotion):
            raise InputError(f"The motion is {motion!r}. Give 1, 2, 3, a Motion or a GroundMotion.")
        structure = Structure(
            self.mesh(),
            plane="stress",
            thickness=1.0,
            materials={
                "concrete": Elastic("E_c", "nu_c", density="rho_c"),
                "rock": Elastic("E_f", "nu_f", density=0.0),
            },
            interfaces={"base": LAW},
            supports={"bedrock": "xy"},
        )
        ground = motion if isinstance(motion, GroundMotion) else GroundMotion(x=motion)
        own: dict[str, Any] = {
            "dt": min(_DT, *(each.dt for each in ground._motions().values())),
            "preload": SelfWeight(y=-_GRAVITY),
            "reservoir": Reservoir(
                "upstream", level=WATER_LEVEL, density=1000.0, gravity=_GRAVITY, uplift="base"
            ),
            "damping": Rayleigh(0.05, modes=(1, 3)),
            "probes": {"crest": Probe.displacement("crest", "x")},
            "limits": {name: ("crack_ratio", level) for name, level in _STATES.items()},
            "collapse": 0.25,
        }
        return Transient(structure, ground, **own | options)

    def function(
        self,
        inputs: Iterable[str] | None = None,
        outputs: Sequence[str] = _OUTPUTS,
        *,
        model: Transient | None = None,
        **options: Any,
    ) -> ModelFunction:
        """Return a `model` as a function of some inputs, with the others at their means.

        By default it takes the 16 `random` inputs, and gives the PGA in m/s2 at each limit state,
        then whether each was reached. The `options` are those of `ModelFunction`.
        """
        names = self._names(inputs)
        options = holding(self.means, names, options)
        return ModelFunction(model or self.model(), names, outputs, **options)

    def distribution(
        self, inputs: Iterable[str] | None = None, *, correlated: bool = False
    ) -> ot.JointDistribution:
        """Return the truncated normal laws of some inputs, by default the 16 `random` ones.

        If `correlated`, a normal copula gives an assumed rank correlation of 0.6 within each of
        three groups: kn and kt; ft, c, GI, GII and E_c; phi and phi_d.
        """
        return distribution_of(_INPUTS, self._names(inputs), _RELATED if correlated else ())

    def sources(self) -> Table:
        """Return each input's law, from Tables 1 and 2. The moments are before truncation."""
        return sources_of(_INPUTS)

    def _names(self, inputs: Iterable[str] | None) -> list[str]:
        return chosen(self.random if inputs is None else inputs, _INPUTS, "dam")
