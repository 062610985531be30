"""A refined mesh whose shape has named inputs."""

import hashlib
from collections.abc import Iterator, Mapping

import numpy as np

from ot_czm.mesh.geometry import Geometry
from ot_czm.mesh.mesh import Mesh
from ot_czm.mesh.refinement.subdivision import Refinement


class RefinedGeometry(Geometry):
    """The coarse mesh is moved to fit the inputs, and the new nodes follow its cells."""

    def __init__(self, coarse: Geometry, refinement: Refinement) -> None:
        self._coarse = coarse
        self._fine, self._interpolation = refinement

    def __repr__(self) -> str:
        return f"<{self._coarse!r}, refined>"

    def _names(self) -> Iterator[str]:
        return self._coarse._names()

    def _digest(self) -> str:
        return hashlib.sha256((self._coarse._digest() + self._fine.digest()).encode()).hexdigest()

    def _mesh(self) -> Mesh:
        return self._fine

    def _points(self, inputs: Mapping[str, float]) -> np.ndarray:
        return self._interpolation @ self._coarse._points(inputs)
