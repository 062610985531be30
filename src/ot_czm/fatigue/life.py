"""The life of a growing crack."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, Self, cast

import numpy as np

from ot_czm._accuracy import once_per_cause
from ot_czm._arrays import Array
from ot_czm._parameters import NON_NEGATIVE, POSITIVE, Number, parameter
from ot_czm.errors import InputError
from ot_czm.fatigue._columns import Columns, columns
from ot_czm.fatigue._dual import without_slope
from ot_czm.fatigue._growth import Cracks
from ot_czm.fatigue._model import RUNOUT, LifeModel, lives, require
from ot_czm.fatigue._quadrature import NODES
from ot_czm.fatigue._refinement import whole_path
from ot_czm.fatigue.geometries import CrackedBody
from ot_czm.fatigue.growth_laws import GrowthLaw
from ot_czm.fatigue.loadings import LoadBlocks, LoadHistory, Loading, check_loading
from ot_czm.fatigue.mesh_crack import MeshCrack
from ot_czm.fatigue.results import GrowthResult
from ot_czm.models.convergence.marking import Response
from ot_czm.models.convergence.refinable import Refinable
from ot_czm.models.structure import Structure

_CURVE_POINTS = 101


@dataclasses.dataclass(frozen=True, repr=False)
class FatigueLife(LifeModel, Refinable):
    """The cycles that a crack takes to reach a final length or to turn unstable.

    Any number may be a name. The outputs are `cycles`, `log10_cycles` and `end_length`; with a
    toughness, `critical_length`; with `final` as well, `final_strength`; and with `after`,
    `length_after`.

    Parameters
    ----------
    law : Paris, Walker, Forman, KlesnilLukas, Donahue or Slowik
    geometry : CentreCrack, EdgeCrack, CompactTension, ThreePointBend, MeshCrack or StressIntensity
    loading : Cycles, LoadBlocks or LoadHistory
    initial : float or str
        The crack length at the start. One that is already critical or final has a life of 0.
    final : float or str, optional
        The length that ends the life. It ends where the ligament does at the latest.
    toughness : float or str, optional
        The K at which the body breaks. If the law has a toughness too, the lower one counts.
    after : float or str, optional
        The cycles at which `length_after` is taken.
    runout : float or str
        The life reported for a crack that does not grow, or takes longer than this.

    Examples
    --------
    >>> import ot_czm as czm
    >>> model = czm.FatigueLife(
    ...     czm.Paris(C="C", m=3.0),
    ...     czm.CentreCrack(width=152.4, thickness=2.54),
    ...     czm.Cycles(maximum=23350, minimum=4670),
    ...     initial=9.0,
    ...     final=49.8,
    ... )
    >>> round(model.run(C=2e-12).cycles)
    256535
    """

    law: GrowthLaw
    geometry: CrackedBody
    loading: Loading
    initial: Number = parameter(POSITIVE)
    final: Number | None = parameter(POSITIVE, None)
    _: dataclasses.KW_ONLY
    toughness: Number | None = parameter(POSITIVE, None)
    after: Number | None = parameter(NON_NEGATIVE, None)
    runout: Number = parameter(POSITIVE, RUNOUT)

    def __post_init__(self) -> None:
        require(self.law, GrowthLaw, "growth law", "Paris(C, m)")
        require(self.geometry, CrackedBody, "geometry", "CentreCrack(width, thickness)")
        check_loading(self.loading)
        super().__post_init__()
        if isinstance(self.loading, LoadHistory) and getattr(self.law, "overload", None):
            raise InputError(
                "Overloads depend on the order of the cycles, which rainflow counting loses. "
                "Use LoadBlocks, or leave `overload` out."
            )

    @property
    def outputs(self) -> list[str]:
        breaks = self.toughness is not None or hasattr(self.law, "toughness")
        optional = {
            "critical_length": breaks,
            "final_strength": breaks and self.final is not None,
            "length_after": self.after is not None,
        }
        return ["cycles", "log10_cycles", "end_length", *(k for k in optional if optional[k])]

    @once_per_cause
    def run(self, /, **inputs: float) -> GrowthResult:
        row = self._one_row(inputs)
        found = self._compute(row, 1, self.outputs)
        ends = [end for end in ("fracture", "ligament", "final length") if found[end].item()]
        outputs = {name: found[name].item() for name in self.outputs}
        trace = functools.partial(self._curve, row, outputs["cycles"], outputs["end_length"])
        return GrowthResult(self._checked(inputs), outputs, ends[0] if ends else "runout", trace)

    def _differentiable(self, outputs: Sequence[str]) -> set[str]:
        if getattr(self.law, "overload", None):
            return set()
        if (opaque := self.geometry._opaque()) is not None:
            return set(self.inputs) - opaque
        # The user's own K has no slope, so no input may move a length at which it is read.
        moving = "critical_length" in self.outputs or isinstance(self.loading, LoadBlocks)
        if moving or not set(outputs) <= {"cycles", "log10_cycles"}:
            return set()
        return set(self.inputs) - {*self.geometry._names(), self.initial, self.final}

    def _on(self, structure: Structure, interpolation: Any) -> Self:
        crack = dataclasses.replace(cast(MeshCrack, self.geometry), structure=structure)
        return dataclasses.replace(self, geometry=crack)

    def _main_outputs(self) -> list[str]:
        return ["cycles"]

    def _response(self, result: GrowthResult) -> Response:
        crack = cast(MeshCrack, self.geometry)
        return whole_path(crack.structure, crack.load, result.inputs, precracks=True)

    def _width(self) -> int:
        kinds = self.loading._kinds()
        return max(NODES, kinds // 8) if self.law._separable else NODES * kinds

    def _grown(self, inputs: Columns, own: Columns, size: int, limit: Array) -> Cracks:
        cracks = Cracks(self.law, self.geometry, inputs, own, size)
        cracks.grow(self.loading._blocks(inputs), limit)
        return cracks

    def _compute(self, inputs: Columns, size: int, outputs: Sequence[str]) -> dict[str, Array]:
        own, found = columns(self, inputs), {}
        cracks = Cracks(self.law, self.geometry, inputs, own, size)
        blocks = self.loading._blocks(inputs)
        if "critical_length" in outputs:
            found["critical_length"] = cracks.critical_length(blocks)
        if "final_strength" in outputs:
            found["final_strength"] = cracks.final_strength()
        if "length_after" in outputs:
            length = self._grown(inputs, own, size, own["after"]).length
            found["length_after"] = np.minimum(length, cracks.longest)
        if any(name not in found for name in outputs):
            cracks.grow(blocks, own["runout"])
            # Such a life rises in steps of a pass. Its slope of 0 would hide the trend.
            on_step = cracks.snapped & (cracks.cycles >= sum(block.duration for block in blocks))
            found |= lives(without_slope(cracks.cycles, on_step)) | {
                "end_length": np.minimum(cracks.length, cracks.longest),
                "fracture": cracks.fractured.astype(float),
                "ligament": (cracks.length >= cracks.longest).astype(float),
                "final length": cracks.ended.astype(float),
            }
        return found

    def _cycles_to(self, row: Columns, lengths: Array) -> Array:
        """Return the cycles that one sample's crack takes to reach each length."""
        own = columns(self, row) | {"final": lengths[:, None]}
        return self._grown(row, own, len(lengths), own["runout"]).cycles[:, 0]

    def _curve(self, row: Columns, life: float, end: float) -> tuple[Array, Array]:
        initial = columns(self, row)["initial"].item()
        lengths = np.linspace(min(initial, end), end, _CURVE_POINTS)
        cycles = np.append(np.minimum(self._cycles_to(row, lengths[:-1]), life), life)
        return cycles, lengths
