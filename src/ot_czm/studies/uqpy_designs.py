"""Designs that subclass UQpy's. Importing this module imports UQpy."""

from collections.abc import Sequence
from typing import Any

from UQpy.sampling.stratified_sampling.latin_hypercube_criteria import Random

from ot_czm._arrays import Array
from ot_czm._parameters import whole
from ot_czm.errors import InputError
from ot_czm.studies._inputs import distinct, numbered
from ot_czm.studies.iman_conover import correlation_matrix, reordered

__all__ = ["ImanConover"]


class ImanConover(Random):
    """A criterion for UQpy's ``LatinHypercubeSampling`` that imposes a rank correlation.

    Parameters
    ----------
    correlation : matrix or mapping
        Spearman's correlations: a matrix, or pairs such as ``{(0, 2): 0.6}`` with the rest at zero.
    names : sequence of str, optional
        The inputs' names in order, so that pairs can use them.

    Examples
    --------
    >>> from UQpy.distributions import Normal
    >>> from UQpy.sampling import LatinHypercubeSampling
    >>> criterion = ImanConover({("ft", "c"): 0.6}, names=["ft", "c"])
    >>> LatinHypercubeSampling([Normal(), Normal()], 100, criterion).samples.shape
    (100, 2)
    """

    def __init__(self, correlation: Any, names: Sequence[str] | None = None) -> None:
        super().__init__()
        self.correlation = correlation
        self.names = None if names is None else distinct(names, "inputs")

    def generate_samples(self, random_state: Any) -> Array:
        """Return the points in the unit cube. UQpy calls this."""
        size, count = self.samples.shape
        whole(size, f"The size of a design in {count} inputs", count + 1)
        names = self.names or numbered("X", count)
        if len(names) != count:
            raise InputError(f"There are {count} inputs but {len(names)} names: give one each.")
        target = correlation_matrix(self.correlation, names)
        return reordered(super().generate_samples(random_state), target)
