"""What a model must give to be solved on other meshes."""

import dataclasses
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, Self

from scipy import sparse

from ot_czm._saved import Saved
from ot_czm.mesh.mesh import Mesh
from ot_czm.models.base import Model
from ot_czm.models.convergence.marking import Response
from ot_czm.models.structure import Structure


class MeshedModel(Saved, Model):
    @abstractmethod
    def _on(self, structure: Structure, interpolation: sparse.csr_array) -> Self:
        """Return this model on a refined structure. `interpolation` takes nodal values there."""

    @abstractmethod
    def _main_outputs(self) -> list[str]:
        """Return the outputs that decide how far to refine."""

    @abstractmethod
    def _response(self, result: Any) -> Response:
        """Return what a run shows of where the mesh matters."""

    def _scale(self, result: Any, output: str) -> float:
        """Return the size of a run's quantities that are of an output's kind."""
        return 0.0

    def _dofs(self, inputs: Mapping[str, float]) -> tuple[int, int]:
        """Return the degrees of freedom in all and in dense matrices, if more than the mesh's."""
        return 0, 0


def parts_of(item: Any) -> Iterator[Any]:
    """Yield all that a description holds, so that a new kind of load needs no code here."""
    yield item
    inner: Any = ()
    if isinstance(item, Structure | MeshedModel):
        inner = item._without_caches(vars(item)).values()
    elif isinstance(item, Mapping):
        inner = [*item, *item.values()]
    elif isinstance(item, tuple | list):
        inner = item
    elif dataclasses.is_dataclass(item) and not isinstance(item, Mesh | type):
        inner = [getattr(item, field.name) for field in dataclasses.fields(item)]
    for each in inner:
        yield from parts_of(each)
