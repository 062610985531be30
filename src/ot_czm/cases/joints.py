"""The mode I and mode II joints of Hariri-Ardebili and Saouma, "Probabilistic fragility analysis of
cohesive crack models". Units are N, m and Pa."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

import meshio
import numpy as np
import openturns as ot

from ot_czm._parameters import POSITIVE, Number, checked, whole
from ot_czm.cases._inputs import Input, distribution_of, holding, means_of, sources_of, truncated
from ot_czm.cases._names import chosen
from ot_czm.errors import InputError
from ot_czm.hosts import CurveFunction, ModelFunction
from ot_czm.laws import Joint
from ot_czm.laws.joint import Adjustments
from ot_czm.mesh import Box
from ot_czm.models import Displacement, Elastic, Pressure, Pushover, Structure
from ot_czm.studies import Table


def within_half(unit: str, mean: float, variation: float = 0.2) -> Input:
    """Return a normal input that is cut off at 0.5 and 1.5 times its mean."""
    return truncated(unit, mean, variation, 0.5 * mean, 1.5 * mean)


TABLE_1 = {
    "kn": within_half("Pa/m", 224e9),
    "kt": within_half("Pa/m", 224e9),
    "ft": within_half("Pa", 2.24e6),
    "c": within_half("Pa", 1.9e6),
    "phi": within_half("degrees", 38.0),
    "phi_d": within_half("degrees", 20.0),
    "GI": within_half("N/m", 252.0),
    "GII": within_half("N/m", 2520.0),
    "gamma": within_half("", 0.3, 0.1),
    "u_dmax": within_half("m", 0.01, 0.1),
    "s1_ft": Input("Pa", "fixed", 0.56e6),
    "w1_ft": Input("m", "fixed", 1.12e-4),
    "s1_c": Input("Pa", "fixed", 0.475e6),
    "w1_c": Input("m", "fixed", 1.89e-3),
}
LAW = Joint(**{name: name for name in TABLE_1})
_CONCRETE = Elastic(E=22.4e9, nu=0.2)  # The means of Table 2.

# Assumed, since the paper's text gives neither its blocks nor its correlations.
_WIDTH, _HEIGHT, _THICKNESS = 0.1, 0.05, 0.1
_RELATED = ({"kn", "kt"}, {"ft", "c", "GI", "GII"}, {"phi", "phi_d"})
_BASE, _JOINT, _TOP = Box(y=-_HEIGHT), Box(y=0.0), Box(y=_HEIGHT)


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Blocks(ABC):
    """Two concrete blocks, one on the other, and the joint between them."""

    means: ClassVar[Mapping[str, float]] = means_of(TABLE_1)
    random: ClassVar[tuple[str, ...]] = tuple(k for k, v in TABLE_1.items() if v.law != "fixed")
    area: ClassVar[float] = _WIDTH * _THICKNESS
    _travel: ClassVar[float]

    refinement: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "refinement", whole(self.refinement, "refinement", 1))

    def model(
        self, displacement: Number | None = None, steps: int = 100, **options: Any
    ) -> Pushover:
        """Return the pushover of all fourteen inputs, with the further `options` of `Pushover`.

        The default `displacement` exhausts every joint within Table 1's bounds. The peak comes in
        about its first 2%, so the steps start short and lengthen, unless a ``history`` is given.
        """
        steps = whole(steps, "steps", 1)
        options.setdefault("history", np.linspace(0.0, 1.0, steps + 1)[1:] ** 3)
        return self._pushover(
            self._travel if displacement is None else displacement, steps, options
        )

    def function(
        self,
        inputs: Iterable[str] | None = None,
        outputs: Sequence[str] = ("peak_force",),
        *,
        model: Pushover | None = None,
        **options: Any,
    ) -> ModelFunction:
        """Return a `model` as a function of some inputs, with the others at their means.

        By default it takes the ten `random` inputs. The `options` are those of `ModelFunction`.
        """
        names = self._names(inputs)
        options = holding(self.means, names, options)
        # The peak is found between the steps, so a few are enough.
        return ModelFunction(model or self.model(steps=8), names, outputs, **options)

    def curve_function(self, inputs: Iterable[str] | None = None, **options: Any) -> CurveFunction:
        """Return the whole force-displacement curve, as `function` returns scalars."""
        names = self._names(inputs)
        return CurveFunction(self.model(), names, **holding(self.means, names, options))

    def distribution(
        self, inputs: Iterable[str] | None = None, *, correlated: bool = False
    ) -> ot.JointDistribution:
        """Return Table 1's truncated normal laws of some inputs, by default the `random` ones.

        If `correlated`, a normal copula gives an assumed rank correlation of 0.6 within each of
        three groups: kn and kt; ft, c, GI and GII; phi and phi_d.
        """
        return distribution_of(TABLE_1, self._names(inputs), _RELATED if correlated else ())

    def adjustments(self, sample: Any, inputs: Sequence[str] | None = None) -> Adjustments:
        """Count the rows that `Joint`'s rules touch, with the other inputs at their means.

        The arguments are those of `Joint.adjustments`.
        """
        if hasattr(sample, "keys"):
            inputs = list(sample.keys())
        elif inputs is None and hasattr(sample, "getDescription"):
            inputs = list(sample.getDescription())
        names = self._names(inputs)
        law = Joint(**{name: name if name in names else self.means[name] for name in TABLE_1})
        return law.adjustments(sample, names)

    def sources(self) -> Table:
        """Return each input's law: the paper's Table 1. The moments are before truncation."""
        return sources_of(TABLE_1)

    @abstractmethod
    def _pushover(self, displacement: Number, steps: int, options: dict[str, Any]) -> Pushover:
        """Support and load the blocks."""

    def _names(self, inputs: Iterable[str] | None) -> list[str]:
        return chosen(self.random if inputs is None else inputs, TABLE_1, "joint")

    def _structure(self, supports: Mapping[Any, str]) -> Structure:
        n = 4 * self.refinement
        x, y = np.meshgrid(np.linspace(0, _WIDTH, n + 1), np.linspace(-_HEIGHT, _HEIGHT, n + 1))
        corners = np.arange(x.size).reshape(x.shape)[:-1, :-1].reshape(-1, 1)
        mesh = meshio.Mesh(
            np.column_stack([x.ravel(), y.ravel()]),
            [("quad", corners + np.array([0, 1, n + 2, n + 1]))],
            cell_sets={"upper": [np.arange(n * n // 2, n * n)]},
        )
        return Structure(
            mesh,
            plane="stress",
            thickness=_THICKNESS,
            materials={Box(): _CONCRETE},
            interfaces={_JOINT: LAW},
            supports=supports,
        )


@dataclasses.dataclass(frozen=True, kw_only=True)
class JointInTension(_Blocks):
    """Mode I: a joint between two blocks, the top of which is pulled up by 1.2 mm.

    Parameters
    ----------
    refinement : int
        The mesh has ``4 * refinement`` elements each way.

    Attributes
    ----------
    means : mapping
        The fourteen values of the paper's Table 1.
    random : tuple of str
        The ten that the paper varies: all but the break points.
    area : float
        The joint's area, which turns forces into stresses.

    Examples
    --------
    >>> case = JointInTension()
    >>> round(case.model().run(**case.means).peak_force / case.area)
    2240000
    """

    _travel: ClassVar[float] = 1.2e-3

    def _pushover(self, displacement: Number, steps: int, options: dict[str, Any]) -> Pushover:
        # Rollers let the blocks contract, so the joint feels no shear.
        structure = self._structure({_BASE: "y", Box(x=0.0): "x"})
        return Pushover(structure, Displacement(_TOP, y=displacement), steps, **options)


@dataclasses.dataclass(frozen=True, kw_only=True)
class JointInShear(_Blocks):
    """Mode II: a joint between two pressed blocks, the upper of which is slid by 15 mm.

    Parameters
    ----------
    pressure : float
        The compression on the top face. The default is assumed: the paper gives none.
    refinement : int
        The mesh has ``4 * refinement`` elements each way.

    Attributes
    ----------
    means, random, area
        As in `JointInTension`.

    Examples
    --------
    >>> case = JointInShear(pressure=1e6)
    >>> round(case.model().run(**case.means).force[-1] / case.area)  # Friction alone.
    781286
    """

    _travel: ClassVar[float] = 15e-3

    pressure: float = 2e6

    def __post_init__(self) -> None:
        super().__post_init__()
        checked(self.pressure, POSITIVE, "The pressure")

    def _pushover(self, displacement: Number, steps: int, options: dict[str, Any]) -> Pushover:
        slide = Displacement(_JOINT & "upper", x=displacement)
        if "preload" in options:
            raise InputError(
                "The case has its own preload. Set it with JointInShear(pressure=...)."
            )
        # The whole joint yields at once, so no crack front leaves an oscillation to remove.
        options = {"smooth": False, **options, "preload": Pressure(_TOP, self.pressure)}
        return Pushover(self._structure({_BASE: "xy"}), slide, steps, **options)
