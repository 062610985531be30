"""The two methods of every model that has a mesh."""

import math
from collections.abc import Mapping, Sequence
from typing import Self, cast

import numpy as np

from ot_czm._accuracy import doubt
from ot_czm._fem.recovery import MaterialMesh
from ot_czm._parameters import Range, checked, suggestion
from ot_czm.errors import InputError
from ot_czm.mesh.refinement.facets import faceted
from ot_czm.mesh.topology import near
from ot_czm.models.convergence.extrapolation import NEGLIGIBLE
from ot_czm.models.convergence.meshed import MeshedModel
from ot_czm.models.convergence.report import Convergence
from ot_czm.models.convergence.study import Series, Study
from ot_czm.models.convergence.trials import COARSE, Trial, Trials
from ot_czm.models.structure import Structure

_TOLERANCES = Range(1e-5, 0.5, closed_low=True)
_CURE = "Make the mesh coarser away from the cracks and finer along them, or use its symmetry."


class Refinable(MeshedModel):
    """Base of the models whose discretisation error can be measured and removed."""

    def convergence(self, /, **inputs: float) -> Convergence:
        """Solve on finer meshes, and estimate the error of each output on the model's own.

        Parameters
        ----------
        **inputs : float
            A value for each input. For a probability, take those of the design point.

        Returns
        -------
        Convergence
            It prints as a table, and has a ``plot``. Its dicts ``error``, ``uncertainty``,
            ``extrapolated`` and ``order`` are by output. The error is signed and relative.
        """
        trials, main = Trials(self, inputs), self._main_outputs()
        study = Study(trials, main)
        _report_obstacles(study, main)
        series = study.measured(trials.given)
        _report_uncertain(series, [n for n in study.outputs if not series.settles(n, NEGLIGIBLE)])
        _pass_on(series.meshes[-1])
        notes, dofs = _notes(study, series), [mesh.dofs[0] for mesh in series.meshes]
        return Convergence(series.values, series.limits, notes, dofs, series.uniform, main[0])

    def refined(
        self,
        tolerance: float = 0.01,
        at: Mapping[str, float] | None = None,
        *,
        outputs: str | Sequence[str] | None = None,
    ) -> Self:
        """Return this model on one mesh that is refined, where it matters, to a tolerance.

        The elements become of second order if that is cheaper. A model that meets the tolerance
        is returned as it is. If no mesh within the size limits does, there is an
        `AccuracyWarning`, and the finest is used.

        Parameters
        ----------
        tolerance : float
            The largest relative error of the `outputs`.
        at : dict
            A value for each input. For a probability, take those of the design point.
        outputs : str or list of str, optional
            By default: a pushover's ``peak_force`` and probes; a transient analysis's probes and
            limit states, or else its ``crack_ratio`` and ``opening``; or a life's ``cycles``.
        """
        tolerance = checked(tolerance, _TOLERANCES, "The tolerance")
        if not isinstance(at, Mapping | None):
            raise InputError(
                f"at is {at!r:.80}. Give a dict with a value for each of {self.inputs}."
            )
        wanted = (
            self._main_outputs() if outputs is None else _checked_outputs(outputs, self.outputs)
        )
        trials = Trials(self, at or {})
        study = Study(trials, wanted)
        _report_obstacles(study, wanted)
        mesh, series, obstacle = study.cheapest(tolerance)
        if series is not None:
            _report_uncertain(series, [n for n in study.outputs if not series.proves(n, tolerance)])
        elif study.outputs:
            _report(
                "tolerance not met",
                f"No mesh was shown to give {study.outputs} within {tolerance:.3g}, so the finest "
                f"is used. {obstacle} Ask for a larger tolerance or for other outputs. {_CURE}",
            )
        _pass_on(mesh)
        return cast(Self, trials.model_of(mesh))


def _checked_outputs(given: str | Sequence[str], known: list[str]) -> list[str]:
    names = [*given] if isinstance(given, list | tuple) else [given]
    if not names:
        raise InputError(f"outputs is empty. Leave it out, or choose from {known}.")
    for name in names:
        if name not in known:
            raise InputError(f"There is no output {name!r}.{suggestion(name, known)} Use {known}.")
    return cast(list[str], names)


def _spread(study: Study) -> str:
    places = list(study.trials.concentrated(study.trials.given.mesh))
    facet = "line" if study.trials.given.mesh.dim == 2 else "surface"
    return (
        f"A load or support at {places} has no converged displacement. Spread each over a {facet}"
    )


def _report(cause: str, message: str) -> None:
    doubt(cause, " ".join(message.split()))


def _pass_on(trial: Trial) -> None:
    """Report the warnings of a mesh's run that are not about its elements."""
    for cause, message in trial.doubts.items():
        if cause not in COARSE:
            doubt(cause, message)


def _report_obstacles(study: Study, outputs: Sequence[str]) -> None:
    """Report the errors that no refinement removes."""
    if singular := [name for name in outputs if name in study.singular]:
        doubt("concentrated load", f"No mesh gives {singular} accurately. {_spread(study)}.")
    _check_shape(study.trials.given.structure)


def _report_uncertain(series: Series, outputs: Sequence[str]) -> None:
    if outputs:
        count = len(series.meshes) - 1
        _report(
            "uncertain mesh error",
            f"The mesh's error in {outputs} is uncertain after {count} "
            f"refinement{'s' * (count != 1)}. {series.obstacle} {_CURE}",
        )


def _notes(study: Study, series: Series) -> dict[str, str]:
    """Return why each output without a relative error has none."""
    notes = {}
    for name in study.trials.model.outputs:
        limit = series.limits.get(name)
        if name in study.singular:
            notes[name] = f"it has no limit under concentrated loads. {_spread(study)}"
        elif name not in series.values:
            notes[name] = "it cannot be read on every mesh. Read the probe within the run's range"
        elif len(series.meshes) < 2:
            notes[name] = f"no finer mesh could be solved. {series.obstacle} {_CURE[:-1]}"
        elif limit is None or (series.meshes[-1].is_coarse and not limit.uncertainty):
            notes[name] = (
                "it does not converge on these meshes. Plot it, or start from a finer mesh"
            )
        elif math.isinf(series.bound(name)) or abs(limit.value) < 3 * limit.uncertainty:
            notes[name] = "its limit cannot be told from zero. Compare its values instead"
    return notes


def _check_shape(structure: Structure) -> None:
    """Report a curve that is drawn with straight elements."""
    mesh, topology = structure._mesh, structure._whole.topology
    material = MaterialMesh(mesh, structure._regions).material[topology.side_cell]
    bounds = (topology.twin < 0) | mesh._cracked | (material != material[topology.twin])
    if (corners := faceted(mesh.mesh, np.flatnonzero(bounds))) is not None:
        doubt(
            "faceted curve",
            f"The mesh is a polygon {near(corners)}. If that stands for a curve, the error in its "
            "shape is neither measured nor removed, since refinement keeps the mesh's shape. Mesh "
            "it with second-order elements (in gmsh, Mesh.ElementOrder = 2), or with smaller ones.",
        )
