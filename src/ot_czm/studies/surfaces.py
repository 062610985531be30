"""Quadratic response surfaces, and their errors."""

import itertools
from typing import Any

import numpy as np
import openturns as ot

from ot_czm._saved import SavedFunction
from ot_czm.errors import InputError
from ot_czm.studies import _graphs
from ot_czm.studies._inputs import (
    Array,
    Key,
    described,
    is_named,
    named_rows,
    position,
    positions,
)
from ot_czm.studies._report import Report, RunsReport
from ot_czm.studies._runner import Runner
from ot_czm.studies.table import Table

# Both apply to standardised variables, so they do not depend on units.
_SINGULAR = 1e-9
_FULL_LEVERAGE = 1 - 1e-9


class ResponseSurface(SavedFunction, RunsReport, ot.Function):
    """A quadratic fitted by least squares: an ``ot.Function`` with exact derivatives.

    Parameters
    ----------
    input_sample, output_sample : ot.Sample or array
        One row a run, for any number of outputs. Descriptions name the inputs and outputs.
        In place of the outputs, an ``ot.Function`` or a UQpy ``RunModel`` is run on the inputs.
    cross_terms : bool, default True
        Whether to include products of two inputs. Bucher and Bourgund's surface has none.

    Examples
    --------
    >>> round(ResponseSurface([0, 1, 2], [0, 1, 4])([3])[0], 9)
    9.0
    """

    def __init__(self, input_sample: Any, output_sample: Any, *, cross_terms: bool = True) -> None:
        self._x, self._inputs, self._y, self._outputs = _runs(input_sample, output_sample)
        self._cross_terms = cross_terms
        count = len(self._inputs)
        self._terms: list[tuple[int, ...]] = [(), *((i,) for i in range(count))]
        self._terms += [(i, i) for i in range(count)]
        if cross_terms:
            self._terms += itertools.combinations(range(count), 2)
        low, high = self._x.min(axis=0), self._x.max(axis=0)
        self._centre, self._half_range = (low + high) / 2, (high - low) / 2
        basis = self._checked_basis()
        method = ot.LeastSquaresMethod.Build("SVD", ot.Matrix(basis))
        self._coefficients = np.column_stack([method.solve(y.tolist()) for y in self._y.T])
        self._leverage = np.array(method.getHDiag())
        ot.Function.__init__(self, _quadratic(self._centre, *self._about_centre()))
        self.setInputDescription(self._inputs)
        self.setOutputDescription(self._outputs)

    def _parts(self) -> tuple[ot.Sample, ot.Sample, bool]:
        return self.getInputSample(), self.getOutputSample(), self._cross_terms

    def _build(self, parts: tuple[ot.Sample, ot.Sample, bool]) -> None:
        ResponseSurface.__init__(self, *parts[:2], cross_terms=parts[2])

    def getTable(self, *, standardised: bool = False) -> Table:
        """Return the coefficients: one row a term, one column an output.

        With `standardised`, each input runs from -1 to 1 over the fitted points, so that the
        coefficients are in the output's units and can be compared. The title gives the scaling.
        """
        names = self._inputs
        terms = [
            f"{names[t[0]]}^2" if len(set(t)) < len(t) else "*".join(names[i] for i in t) or "1"
            for t in self._terms
        ]
        if standardised:
            values = self._coefficients
            title = "Coefficients in standardised variables" + "".join(
                f"\n  {name} stands for ({name} - {centre:.6g}) / {half:.6g}"
                for name, centre, half in zip(names, self._centre, self._half_range, strict=True)
            )
        else:
            values, title = self._physical(), "Coefficients in physical variables"
        heading = "term " if "term" in self._outputs else "term"
        return Table(
            {heading: terms, **dict(zip(self._outputs, values.T, strict=True))}, title=title
        )

    def getErrors(self) -> "SurfaceErrors":
        """Return the errors at the fitted points. They flatter the surface: see `validate`."""
        fitted = np.array(self(self._x))
        return SurfaceErrors("Errors at the fitted points", self._outputs, self._y, fitted)

    def validate(self, input_sample: Any = None, output_sample: Any = None) -> "SurfaceErrors":
        """Return the errors at points that were not fitted.

        Parameters
        ----------
        input_sample, output_sample : optional
            New points, and the model's outputs there or the model itself. Named columns are
            matched by name, and those that the surface lacks are ignored. With no arguments,
            each fitted point is left out of the fit in turn, which costs no run.
        """
        if input_sample is None and output_sample is None:
            return self._leave_one_out()
        if input_sample is None or output_sample is None:
            raise InputError("Give both the new points and the model, or its outputs there.")
        x, inputs, y, outputs = _runs(input_sample, output_sample)
        x = x[:, _matched(self._inputs, inputs, "input")]
        y = y[:, _matched(self._outputs, outputs, "output")]
        return SurfaceErrors("Errors at new points", self._outputs, y, np.array(self(x)))

    def _leave_one_out(self) -> "SurfaceErrors":
        if self._leverage.max() > _FULL_LEVERAGE:
            raise InputError(
                "No point can be left out: the others would not determine the surface. "
                "Give new points and the model to `validate`."
            )
        residual = (self._y - np.array(self(self._x))) / (1 - self._leverage[:, None])
        title = "Errors at each point when it is left out of the fit"
        return SurfaceErrors(title, self._outputs, self._y, self._y - residual)

    def _checked_basis(self) -> Array:
        for name, column in zip(self._inputs, self._x.T, strict=True):
            if len(np.unique(column)) < 3:
                raise InputError(
                    f"Input {name!r} takes fewer than three values, which cannot determine a "
                    "quadratic. Add runs that vary it, or leave its column out."
                )
        z = (self._x - self._centre) / self._half_range
        basis = np.column_stack([z[:, list(term)].prod(axis=1) for term in self._terms])
        singular = np.linalg.svd(basis, compute_uv=False)
        rank = int(np.sum(singular > _SINGULAR * singular[0]))
        if rank < len(self._terms):
            cure = "Add runs at other points"
            if self._cross_terms:
                cure += ", such as the corners of a composite design, or pass cross_terms=False"
            raise InputError(
                f"The {len(z)} runs determine only {rank} of the surface's "
                f"{len(self._terms)} coefficients. {cure}."
            )
        return basis

    def _about_centre(self) -> tuple[Array, Array, Array]:
        """Return the value, gradient and Hessian at the centre, with outputs on the last axis."""
        count, half = len(self._inputs), self._half_range
        hessian = np.zeros((count, count, len(self._outputs)))
        for (i, j), value in zip(
            self._terms[count + 1 :], self._coefficients[count + 1 :], strict=True
        ):
            hessian[i, j] += value / (half[i] * half[j])
            hessian[j, i] += value / (half[i] * half[j])
        return self._coefficients[0], self._coefficients[1 : count + 1] / half[:, None], hessian

    def _physical(self) -> Array:
        constant, linear, hessian = self._about_centre()
        shift = np.einsum("ijk,j->ik", hessian, self._centre)
        products = self._terms[len(self._inputs) + 1 :]
        return np.vstack(
            [
                constant - self._centre @ (linear - shift / 2),
                linear - shift,
                *(hessian[i, j] / (2 if i == j else 1) for i, j in products),
            ]
        )


class SurfaceErrors(Report):
    """A surface beside its model, run by run. `ResponseSurface` makes these."""

    def __init__(self, title: str, names: list[str], model: Array, surface: Array) -> None:
        self._title, self._names, self._model, self._surface = title, names, model, surface

    def getMaximumError(self, *, relative: bool = True) -> ot.PointWithDescription:
        """Return each output's largest error, as a fraction of the model's value or absolute."""
        errors = np.abs(self._surface - self._model)
        if relative:
            if not self._model.all():
                raise InputError(
                    "The model gives zero at a point, where a relative error has no meaning. "
                    "Pass relative=False."
                )
            errors /= np.abs(self._model)
        return described(errors.max(axis=0), self._names)

    def getTable(self) -> Table:
        """Return the model's value, the surface's, and (surface - model) / abs(model), in %."""
        columns: dict[str, Any] = {"run": range(1, len(self._model) + 1)}
        title = self._title
        for name, model, surface in zip(self._names, self._model.T, self._surface.T, strict=True):
            errors = [
                100 * (s - m) / abs(m) if m else None for m, s in zip(model, surface, strict=True)
            ]
            columns |= {f"{name} model": model, f"{name} surface": surface}
            columns[f"{name} error %"] = errors
            if model.all():
                title += f"\n  largest for {name}: {np.abs(np.array(errors)).max():.3g}%"
        return Table(columns, title=title)

    def draw(self, output: Key = 0) -> ot.Graph:
        """Draw the surface against the model for one output."""
        i = position(output, self._names, "output")
        name, model = self._names[i], self._model[:, i]
        graph = _graphs.new_graph(self._title, f"{name}, model", f"{name}, surface", "upper left")
        ends = [model.min(), model.max()]
        graph.add(_graphs.line(ends, ends, "grey", "no error", "dashed", 1.0))
        graph.add(_graphs.dots(model, self._surface[:, i], _graphs.colour(0), "runs"))
        return graph


def _quadratic(centre: Array, constant: Array, linear: Array, hessian: Array) -> ot.Function:
    # OpenTURNS 1.28 takes the transpose of the matrix that 1.27 takes, so ask which it is.
    probe = ot.QuadraticFunction(
        [0, 0], [0, 0], ot.Matrix([[0, 1], [0, 0]]), ot.SymmetricTensor(2, 2)
    )
    matrix = linear.T if probe([0, 1])[0] else linear
    return ot.QuadraticFunction(
        centre, constant, ot.Matrix(matrix.tolist()), ot.SymmetricTensor(hessian)
    )


def _refitted(x: ot.Sample, y: ot.Sample, cross_terms: bool) -> ResponseSurface:
    """Load a surface from a file of format 0, which names this function."""
    return ResponseSurface(x, y, cross_terms=cross_terms)


def _runs(points: Any, values: Any) -> tuple[Array, list[str], Array, list[str]]:
    if hasattr(points, "generate"):
        points = points.generate()
    x, inputs = named_rows(points, "The input points", "X")
    if callable(values) or hasattr(values, "qoi_list"):
        model = Runner(values, inputs)
        return x, model.inputs, model(x), model.outputs
    y, outputs = named_rows(values, "The outputs", "Y")
    if len(x) != len(y):
        raise InputError(f"There are {len(x)} input rows but {len(y)} output rows: give one each.")
    return x, inputs, y, outputs


def _matched(wanted: list[str], given: list[str], what: str) -> list[int]:
    if set(wanted) <= set(given) or (is_named(wanted) and is_named(given)):
        return positions(wanted, given, what)
    if len(wanted) != len(given):
        raise InputError(
            f"The surface has the {what}s {wanted}, but {len(given)} columns are given. "
            "Give as many, or an ot.Sample whose description names them."
        )
    return list(range(len(given)))
