"""A pushover whose interface properties vary at random along its cracks."""

import dataclasses
import numbers
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import openturns as ot

from ot_czm._arrays import Array
from ot_czm._fem.recovery import MaterialMesh
from ot_czm._output import drawing
from ot_czm._parameters import (
    NON_NEGATIVE,
    Number,
    Range,
    checked,
    declared,
    suggestion,
)
from ot_czm.errors import InputError
from ot_czm.hosts._expansion import correlations, mixing, scaled_modes
from ot_czm.mesh.topology import Block
from ot_czm.models.pushover import Pushover
from ot_czm.models.pushover.law_fields import LawFields

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class RandomFieldModel(Pushover):
    """A pushover in which some inputs of the interface laws are lognormal random fields.

    Each such input stays, as its field's mean. The Karhunen-Loeve coefficients of a field ``ft``
    are the further inputs ``ft_1``, ``ft_2`` and so on, which are independent standard normals.

    Parameters
    ----------
    model : Pushover
    fields : dict
        The coefficient of variation, a number or a name, of each input that is to vary. A field
        covers every crack path whose law uses that input.
    covariance : ot.CovarianceModel
        The correlation of a field's logarithm between two points, with an amplitude of 1. It has
        one length, for any direction, or one along each axis of the mesh.
    correlation : float or matrix
        Between the logarithms of the fields at one point, in the order of `fields`.
    modes : int, optional
        How many modes each field keeps. By default, the fewest that meet `threshold`.
    threshold : float
        The fraction of the variance that may be lost by leaving modes out.

    Examples
    --------
    >>> import ot_czm as czm
    >>> uniform = czm.cases.JointInTension().model()
    >>> model = czm.RandomFieldModel(uniform, {"ft": 0.1}, ot.SquaredExponential([0.05]), modes=3)
    >>> model.coefficients
    ['ft_1', 'ft_2', 'ft_3']
    """

    def __init__(
        self,
        model: Pushover,
        fields: Mapping[str, Number],
        covariance: ot.CovarianceModel,
        *,
        correlation: Any = 0.0,
        modes: int | None = None,
        threshold: float = 0.01,
    ) -> None:
        variations = _checked_fields(model, fields)
        factor, interface = mixing(correlation, len(fields)), model.structure._mesh.interface
        laws = model.structure._interfaces.values()
        paths = [path for path, law in enumerate(laws) if set(law._names()) & set(fields)]
        points = np.flatnonzero(np.isin(interface.path, paths))
        matrix = correlations(covariance, interface.positions[points])
        every, variances = scaled_modes(matrix, interface.weights[points])
        lost = np.maximum(1.0 - variances.cumsum(), 0.0)
        count = _mode_count(lost, modes, threshold)

        free = factor.diagonal() > 0.0
        leading = [name for name, own in zip(fields, free, strict=True) if own]
        names = [f"{name}_{k}" for name in leading for k in range(1, count + 1)]
        if taken := [name for name in names if name in (*model.inputs, *variations.values())]:
            raise InputError(f"The input {taken[0]!r} has a coefficient's name. Rename it.")
        kept, lost_variance = every[:, :count].copy(), float(lost[count - 1])
        law_fields = LawFields(variations, factor[:, free], kept, points, names, lost_variance)
        self._analysis = dataclasses.replace(model._analysis, law_fields=law_fields)

    @property
    def _fields(self) -> LawFields:
        assert self._analysis.law_fields is not None
        return self._analysis.law_fields

    @property
    def coefficients(self) -> list[str]:
        """The names of the inputs that decide the fields' shapes."""
        return list(self._fields.coefficients)

    @property
    def distribution(self) -> ot.Distribution:
        """The distribution of the `coefficients`: independent standard normals."""
        normal = ot.Normal(len(self._fields.coefficients))
        normal.setDescription(self._fields.coefficients)
        return normal

    @property
    def lost_variance(self) -> float:
        """The fraction of the logarithm's variance in the modes left out, averaged on the crack."""
        return self._fields.lost_variance

    @property
    def points(self) -> Array:
        """The coordinates of the interface points at which the fields have values."""
        return self.structure._mesh.interface.positions[self._fields.points]

    def realisation(self, inputs: Mapping[str, float]) -> dict[str, Array]:
        """Return each field's value at the `points`, for the inputs of a run. Nothing is solved."""
        if not isinstance(inputs, Mapping):
            raise InputError(
                f"Give the inputs as a dict, such as dict(zip(names, point)), not {inputs!r:.80}."
            )
        return self._fields.realised(self._checked(inputs))

    def plot_realisation(
        self, name: str, inputs: Mapping[str, float], *, ax: "Axes | None" = None, **style: Any
    ) -> "Axes":
        """Draw one field on the structure, and return the matplotlib axes.

        `style` takes ``cmap``, ``vmin`` and ``vmax``, and ``label`` for the colour bar.
        """
        known = list(self._fields.variations)
        if name not in known:
            raise InputError(f"There is no field {name!r}.{suggestion(name, known)} Use {known}.")
        values = self.realisation(inputs)[name]
        split, laws = self.structure._mesh_for(inputs), self.structure._interfaces.values()
        paths = [path for path, law in enumerate(laws) if name in law._names()]
        everywhere = np.zeros(len(split.interface.path))
        everywhere[self._fields.points] = values
        shown = everywhere[np.isin(split.interface.path, paths)]
        colours = drawing.Colours.of(name, shown, style)
        blocks, nodal = [], np.zeros(len(split.points))
        for faces in split.interface.facets:
            assert faces.points is not None
            own = np.isin(faces.path, paths)
            live, at = faces.points[own] >= 0, everywhere[faces.points[own]]
            means = (at * live).sum(1) / np.maximum(live.sum(1), 1)  # For a buried tip.
            nodal[faces.cells[own]] = np.where(live, at, means[:, None])
            blocks += [Block(faces.kind, faces.cells[own])] if own.any() else []
        mesh = MaterialMesh(split, self.structure._regions)
        axes = drawing.axes_for(ax, mesh.points)
        drawing.body(axes, mesh, mesh.points, ["0.9"] * len(self.structure._regions))
        drawing.paint(axes, blocks, split.points, nodal, colours)
        drawing.outline(axes, mesh, mesh.points)
        colours.add_bar(axes, mesh.points)
        return axes

    def _sizes(self) -> dict[str, float]:
        # The default step is then a tenth of a deviation, as for an input that scatters by 10%.
        return dict.fromkeys(self._fields.coefficients, 10.0)

    def _parts(self) -> dict[str, Any]:
        return super()._parts() | {
            "fields": self._fields.variations,
            "lost_variance": self._fields.lost_variance,
        }


def _checked_fields(model: Pushover, fields: Mapping[str, Number]) -> dict[str, Number]:
    """Return each field's coefficient of variation, or refuse the model or the fields."""
    if isinstance(model, RandomFieldModel):
        raise InputError("The model has random fields already. List them all in one `fields`.")
    if not isinstance(model, Pushover):
        raise InputError(f"Random fields need a Pushover first, not a {type(model).__name__}.")
    if not isinstance(fields, Mapping) or not fields:
        raise InputError(
            f"fields is {fields!r}. Give each input's coefficient of variation: {{'ft': 0.15}}."
        )
    structure = model.structure
    known = list(dict.fromkeys(n for law in structure._interfaces.values() for n in law._names()))
    loads = *model._analysis.control, *model._analysis.preload
    others: tuple[Any, ...] = (*structure._materials.values(), *loads)
    elsewhere = {structure._thickness, *(name for part in others for name in part._names())}
    for name in fields:
        if name not in known:
            raise InputError(
                f"No interface law has an input {name!r}.{suggestion(name, known)} Their inputs "
                f"are {known}. Put a name in place of the number that is to vary."
            )
        if name in elsewhere:
            raise InputError(
                f"{name!r} is also an input of the bulk or the loads, which cannot vary from "
                "point to point. Give the law's a name of its own."
            )
    return {
        name: declared(value, NON_NEGATIVE, f"The variation of {name!r}")
        for name, value in fields.items()
    }


def _mode_count(lost: Array, modes: int | None, threshold: float) -> int:
    """Return how many modes to keep, given the variance that each number of them loses."""
    admits = Range(0.0, 1.0, closed_low=True)
    threshold = checked(threshold, admits, "threshold")
    if modes is None:
        return min(int((lost > threshold).sum()) + 1, len(lost))
    whole = isinstance(modes, numbers.Integral) and not isinstance(modes, bool)
    if not whole or not 1 <= modes <= len(lost):
        raise InputError(
            f"modes is {modes!r}. Give a whole number from 1 to {len(lost)}: on this mesh, those "
            "hold all the variance."
        )
    return int(modes)
