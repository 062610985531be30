"""Either host's distribution, read as named marginals."""

from typing import Any

import numpy as np
import openturns as ot

from ot_czm._arrays import Array
from ot_czm.errors import InputError
from ot_czm.studies._inputs import numbered


class Marginals:
    """The marginals of an OpenTURNS distribution, a UQpy one, or a list of either."""

    def __init__(self, distribution: Any) -> None:
        self._given = distribution
        if isinstance(distribution, ot.Distribution | ot.DistributionImplementation):
            self.laws = [distribution.getMarginal(i) for i in range(distribution.getDimension())]
            self.names = list(distribution.getDescription())
        else:
            laws = getattr(distribution, "marginals", distribution)
            self.laws = list(laws) if isinstance(laws, list | tuple) else [laws]
            if not self.laws or not all(map(_is_univariate, self.laws)):
                raise InputError(
                    f"{type(distribution).__name__} is not a distribution of the inputs. Give an "
                    "OpenTURNS distribution, a UQpy JointIndependent, or a list of 1D marginals."
                )
            self.names = [
                law.getDescription()[0] if hasattr(law, "getDescription") else ""
                for law in self.laws
            ]
        if len(set(self.names)) < len(self.names) or not all(self.names):
            self.names = numbered("X", len(self.laws))

    def refuse_dependence(self, cure: str) -> None:
        """Refuse a distribution whose copula would otherwise be lost."""
        independent = getattr(self._given, "hasIndependentCopula", None)
        if hasattr(self._given, "copula") or (independent and not independent()):
            raise InputError(f"The distribution has a copula, which would be lost here. {cure}")

    def moments(self) -> tuple[Array, Array]:
        """Return the means and the standard deviations."""
        pairs = []
        for name, law in zip(self.names, self.laws, strict=True):
            try:
                if hasattr(law, "icdf"):
                    mean, variance = law.moments(moments2return="mv")
                    pairs.append((float(mean), float(variance) ** 0.5))
                else:
                    pairs.append((law.getMean()[0], law.getStandardDeviation()[0]))
            except RuntimeError:
                pairs.append((np.nan, np.nan))
            if not (np.isfinite(pairs[-1]).all() and pairs[-1][1] > 0):
                raise InputError(
                    f"Input {name!r} has no finite, positive standard deviation. Fix it in the "
                    "model if it is constant; otherwise truncate its distribution."
                )
        means, deviations = np.array(pairs).T
        return means, deviations

    def quantiles(self, levels: Any) -> Array:
        """Map probabilities, one column an input or one for all, to the inputs' values."""
        columns = np.broadcast_to(
            np.atleast_2d(levels).T, (len(self.laws), len(np.atleast_2d(levels)))
        )
        return np.column_stack(
            [
                np.ravel(law.icdf(p) if hasattr(law, "icdf") else law.computeQuantile(p.tolist()))
                for law, p in zip(self.laws, columns, strict=True)
            ]
        )


def _is_univariate(law: Any) -> bool:
    return hasattr(law, "icdf") or (hasattr(law, "computeQuantile") and law.getDimension() == 1)
