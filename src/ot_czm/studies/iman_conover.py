"""Latin hypercubes with a rank correlation, after Iman and Conover (1982)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import openturns as ot
import scipy

from ot_czm._arrays import Array
from ot_czm._parameters import finite, whole
from ot_czm.errors import InputError
from ot_czm.studies._inputs import finite_floats, positions
from ot_czm.studies._marginals import Marginals
from ot_czm.studies.designs import FixedDesign

_MATRIX_TOLERANCE = 1e-10
_CORRECTIONS = 20


class ImanConoverExperiment(FixedDesign):
    """A Latin hypercube whose columns are reordered to a rank correlation, keeping their strata.

    It is drawn once, here. ``ot.RandomGenerator.SetSeed`` seeds it.

    Parameters
    ----------
    distribution : ot.Distribution, UQpy distribution, or list of marginals
    size : int
        The number of points, which exceeds the number of inputs.
    correlation : matrix or mapping, optional
        Spearman's correlations: a matrix, or pairs such as ``{("ft", "c"): 0.6}`` with the rest
        at zero. Left out, they are the distribution's own.

    Examples
    --------
    >>> design = ImanConoverExperiment(ot.Normal(2), 1000, {(0, 1): 0.6})
    >>> round(design.generate().computeSpearmanCorrelation()[0, 1], 2)
    0.6
    """

    def __init__(self, distribution: Any, size: int, correlation: Any = None) -> None:
        marginals = Marginals(distribution)
        count = len(marginals.names)
        size = whole(size, f"The size of a design in {count} inputs", count + 1)
        if correlation is None and hasattr(distribution, "getSpearmanCorrelation"):
            correlation = distribution.getSpearmanCorrelation()
        else:
            marginals.refuse_dependence("Give independent marginals, and `correlation`.")
        target = correlation_matrix({} if correlation is None else correlation, marginals.names)
        cube = np.array(ot.LHSExperiment(ot.IndependentCopula(count), size).generate())
        super().__init__(marginals.quantiles(reordered(cube, target)), marginals.names)


def correlation_matrix(given: Any, names: Sequence[str]) -> Array:
    """Return `given` as a matrix, or say why it is not a correlation matrix."""
    if isinstance(given, Mapping):
        given = _from_pairs(given, names)
    matrix = finite_floats(given, "The correlations")
    if matrix.shape != (len(names),) * 2:
        raise InputError(
            f"The correlation matrix has shape {matrix.shape}. Give a row and a column for each "
            f"of the {len(names)} inputs."
        )
    for faults, cure in (
        (np.diag(np.abs(np.diag(matrix) - 1)), "Put ones on the diagonal"),
        (np.abs(matrix) - 1, "Give a value from -1 to 1"),
        (np.abs(matrix - matrix.T), "Give the same on the other side of the diagonal"),
    ):
        if faults.max() > _MATRIX_TOLERANCE:
            i, j = np.argwhere(faults > _MATRIX_TOLERANCE)[0]
            raise InputError(
                f"The correlation of {names[i]!r} with {names[j]!r} is {matrix[i, j]:g}. {cure}."
            )
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -_MATRIX_TOLERANCE:
        weights = np.abs(vectors[:, 0])
        involved = [name for name, w in zip(names, weights, strict=True) if w > 0.2 * weights.max()]
        raise InputError(
            f"The correlations among {involved} contradict each other: the matrix has the "
            f"negative eigenvalue {values[0]:.3g}. Weaken them, or add those that they imply."
        )
    return matrix


def reordered(cube: Array, target: Array) -> Array:
    """Reorder each column of a randomly paired design, so that its ranks correlate as `target`."""
    size = len(cube)
    uncorrelated, _ = np.linalg.qr(scipy.special.ndtri((_ranks(cube) + 1) / (size + 1)))
    # One pass misses a rank correlation by about 0.3 / sqrt(size), so the miss is fed back.
    aim, tries = 2 * np.sin(np.pi / 6 * target), []
    for _ in range(_CORRECTIONS):
        values, vectors = np.linalg.eigh(aim)
        root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
        miss = target - np.corrcoef(_ranks(uncorrelated @ root), rowvar=False)
        tries.append((np.abs(miss).max(), root))
        if tries[-1][0] < 1e-3:
            break
        aim = aim + 0.8 * miss
    _, root = min(tries, key=lambda each: each[0])
    return np.take_along_axis(np.sort(cube, axis=0), _ranks(uncorrelated @ root), axis=0)


def _ranks(rows: Array) -> Any:
    return rows.argsort(axis=0).argsort(axis=0)


def _from_pairs(pairs: Mapping[Any, float], names: Sequence[str]) -> Array:
    matrix = np.eye(len(names))
    for pair, value in pairs.items():
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise InputError(f"{pair!r} is not a pair of inputs. Write {{('a', 'b'): 0.5}}.")
        i, j = positions(pair, names, "input")
        if pairs.get(pair[::-1], value) != value:
            raise InputError(f"The pair {pair!r} has two different correlations: give one.")
        matrix[i, j] = matrix[j, i] = finite(value, f"The correlation of {pair!r}")
    return matrix
