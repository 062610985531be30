"""The Karhunen-Loeve modes of a unit field on interface points, and the mixing of several."""

import numbers
from typing import Any

import numpy as np
import openturns as ot

from ot_czm._arrays import Array
from ot_czm._threads import OneThread
from ot_czm.errors import InputError

MAX_POINTS = 3_000  # The decomposition is dense: its time goes as the cube of this.
LEAST_VARIANCE = 1e-10  # A mode with less of the variance than this is noise.


def correlations(covariance: Any, points: Array) -> Array:
    """Return a covariance model's matrix between points, or refuse the model."""
    if not isinstance(covariance, ot.CovarianceModel | ot.CovarianceModelImplementation):
        raise InputError(
            f"covariance is {covariance!r}. Give an OpenTURNS covariance model, such as "
            "ot.SquaredExponential([length])."
        )
    dim, given = points.shape[1], covariance.getInputDimension()
    if covariance.getOutputDimension() != 1:
        raise InputError(
            "The covariance model must have one output. Link several fields with correlation=."
        )
    if given == 1 and covariance.isStationary():
        covariance = ot.IsotropicCovarianceModel(covariance, dim)
    elif given != dim:
        raise InputError(
            f"The covariance model has {given} coordinates, and the mesh {dim}. Give it one "
            f"length, for any direction, or {dim}: one along each axis."
        )
    if len(points) > MAX_POINTS:
        raise InputError(
            f"A random field takes up to {MAX_POINTS} interface points, and this one has "
            f"{len(points)}. Use a coarser mesh along the crack, or vary a part of it."
        )
    matrix = np.array(covariance.discretize(ot.Sample(points)))
    matrix = np.tril(matrix) + np.tril(matrix, -1).T
    if not np.allclose(matrix.diagonal(), 1.0, rtol=0.0, atol=1e-6):
        raise InputError(
            "The covariance model must have an amplitude of 1 and no nugget: it gives the "
            "correlation alone. The scatter comes from each field's coefficient of variation."
        )
    return matrix


def scaled_modes(matrix: Array, weights: Array) -> tuple[Array, Array]:
    """Return the modes as columns, each times its deviation, and their fractions of the variance.

    OpenTURNS' other algorithms need a domain with a volume, and a crack has none. This one takes
    any weighted points. Given the weighted rows of the correlation matrix as its sample, it
    decomposes the square of the covariance operator, which has the same modes.
    """
    weights = weights / weights.sum()
    sample = ot.ProcessSample(ot.RegularGrid(0.0, 1.0, len(weights)), 0, 1)  # Points by number.
    for row in np.sqrt(weights)[:, None] * matrix:
        sample.add(ot.Sample(row[:, None]))
    with OneThread():  # So that the modes round alike in every process.
        algorithm = ot.KarhunenLoeveSVDAlgorithm(sample, ot.Point(weights), 0.0, True)
        algorithm.run()
        found = algorithm.getResult().getModesAsProcessSample()
        modes = np.column_stack([np.array(found[i])[:, 0] for i in range(found.getSize())])
        modes /= np.sqrt(weights @ modes**2)
        weighted = weights[:, None] * modes
        fractions = (weighted * (matrix @ weighted)).sum(0)
    if fractions.min() < -1e-6:
        raise InputError(
            "The covariance model is not positive definite at these points. Choose one that is "
            "valid in space, such as ot.SquaredExponential or ot.MaternModel."
        )
    modes, fractions = modes[:, fractions > LEAST_VARIANCE], fractions[fractions > LEAST_VARIANCE]
    # A mode's sign is arbitrary. Fix it by the first point at which the mode is large.
    first = (np.abs(modes) > 0.37 * np.abs(modes).max(0)).argmax(0)
    return modes * np.sign(modes[first, range(len(fractions))]) * np.sqrt(fractions), fractions


def mixing(correlation: Any, count: int) -> Array:
    """Return the lower Cholesky factor. A field that the others decide has a column of zeros."""
    if isinstance(correlation, numbers.Real):
        if count == 1 and correlation != 0.0:
            raise InputError("correlation links several fields, and there is one. Leave it out.")
        correlation = np.where(np.eye(count), 1.0, float(correlation))
    try:
        matrix = np.array(correlation, dtype=float)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    if matrix.shape == (count, count) and np.allclose(matrix.diagonal(), 1.0):
        factor = np.zeros((count, count))
        for j in range(count):
            rest = matrix[j:, j] - factor[j:] @ factor[j]
            if rest[0] > 1e-14:
                factor[j:, j] = rest / np.sqrt(rest[0])
        if np.allclose(factor @ factor.T, matrix, rtol=0.0, atol=1e-6):
            return factor
    raise InputError(
        f"correlation is {matrix.tolist() or correlation!r}, which no {count} fields can have. "
        f"Give a number from -1 to 1, or a {count} x {count} correlation matrix."
    )
