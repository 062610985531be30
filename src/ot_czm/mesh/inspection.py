"""A summary of what a mesh holds, to read before describing a structure on it."""

import dataclasses
import textwrap
from typing import NamedTuple

import numpy as np

from ot_czm._display import WIDTH, html_table
from ot_czm.mesh.elements import ELEMENTS
from ot_czm.mesh.measures import cell_sizes, facet_quadrature
from ot_czm.mesh.mesh import Group, Mesh
from ot_czm.mesh.reading import MeshSource, read_mesh
from ot_czm.mesh.slits import find_slits
from ot_czm.mesh.topology import Block

Bounds = tuple[tuple[float, float], ...]
_ALIGNS = "<>>>><<<<"


class GroupSummary(NamedTuple):
    """One group: `count` elements (nodes if `dim` is 0), whose length, area or volume is `size`."""

    name: str
    tag: int | None
    dim: int
    count: int  # type: ignore[assignment]
    size: float
    where: str
    bounds: Bounds


@dataclasses.dataclass(frozen=True, repr=False)
class MeshSummary:
    """What `inspect_mesh` found. It prints as a table."""

    dim: int
    nodes: int
    elements: dict[str, int]
    bounds: Bounds
    groups: tuple[GroupSummary, ...]
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        rows = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join(f"{t:{a}{w}}" for t, a, w in zip(row, _ALIGNS, widths, strict=False)).rstrip()
            for row in rows
        ]
        table = lines if self.groups else ["No groups: use Box for places."]
        notes = [f"\n{textwrap.fill(note, WIDTH)}" for note in self.notes]
        return "\n".join([*self._heading(), "", *table, *notes])

    def _repr_html_(self) -> str:
        headings, *rows = self._rows()
        aligns = ["left" if align == "<" else "right" for align in _ALIGNS[: len(headings)]]
        return html_table("; ".join([*self._heading(), *self.notes]), rows, headings, aligns)

    def _heading(self) -> list[str]:
        elements = ", ".join(f"{count:,} {kind}" for kind, count in self.elements.items())
        extents = zip("xyz", _spans(self.bounds, self.bounds), strict=False)
        return [
            f"{self.dim}D mesh: {self.nodes:,} nodes, {elements}",
            ", ".join(f"{axis} from {span}" for axis, span in extents),
        ]

    def _rows(self) -> list[list[str]]:
        rows = [["group", "tag", "dim", "count", "size", "where", *"xyz"[: self.dim]]]
        for group in self.groups:
            tag = "" if group.tag is None else group.tag
            size = f"{group.size:.6g}" if group.dim else ""
            spans = _spans(group.bounds, self.bounds) or [""] * self.dim
            row = group.name, tag, group.dim, f"{group.count:,}", size, group.where, *spans
            rows.append([str(entry) for entry in row])
        return rows


def _spans(bounds: Bounds, whole: Bounds) -> list[str]:
    noise = 1e-9 * np.abs(whole).max()
    texts = [[f"{end if abs(end) > noise else 0:.7g}" for end in ends] for ends in bounds]
    return [" to ".join(dict.fromkeys(ends)) for ends in texts]


def _bounds(points: np.ndarray) -> Bounds:
    return tuple((float(x.min()), float(x.max())) for x in points.T if len(x))


def _where(mesh: Mesh, group: Group) -> str:
    if group.strays:
        return "detached"
    if group.dim != mesh.dim - 1 or not group.blocks:
        return ""
    sides = np.concatenate([mesh.topology.find(block) for block in group.blocks])
    if (sides < 0).any():
        return "detached"
    inner = mesh.topology.twin[sides] >= 0
    return "inside" if inner.all() else "both" if inner.any() else "boundary"


def _summary(mesh: Mesh, group: Group) -> GroupSummary:
    blocks, size = list(group.blocks), 0.0
    if group.dim == mesh.dim:
        start = 0
        for block in mesh.blocks:
            rows = group.members - start
            blocks.append(
                Block(block.kind, block.cells[rows[(rows >= 0) & (rows < len(block.cells))]])
            )
            start += len(block.cells)
    elif group.dim == 0:
        blocks = [Block("vertex", np.unique(group.members)[:, None])]
    for block in (block for block in blocks if block.kind in ELEMENTS and len(block.cells)):
        bulk = group.dim == mesh.dim
        sizes = cell_sizes(mesh.points, block) if bulk else facet_quadrature(mesh.points, block)[1]
        size += float(sizes.sum())
    nodes = np.concatenate([np.zeros(0, int), *(block.cells.ravel() for block in blocks)])
    count = sum(len(block.cells) for block in blocks) + group.strays
    where, bounds = _where(mesh, group), _bounds(mesh.points[nodes])
    return GroupSummary(group.label, group.tag, group.dim, count, size, where, bounds)


def inspect_mesh(source: MeshSource) -> MeshSummary:
    """Return a mesh's size, bounds and groups, as an object that prints as a table.

    Parameters
    ----------
    source : path, meshio.Mesh or Geometry
        Any mesh that a `Structure` takes.

    Returns
    -------
    summary
        With `dim`, `nodes`, `elements` (a count for each kind), `bounds` and `groups`. Each group
        has a `name`, `tag`, `dim`, `count`, `size` (length, area or volume), `bounds` and `where`.
        Facets that lie "inside" can be a crack path, and those on the "boundary" can take loads.
        Its `notes` tell of coincident nodes that are not merged.

    Examples
    --------
    >>> import meshio
    >>> square = [[0, 0], [2, 0], [2, 1], [0, 1]]
    >>> inspect_mesh(meshio.Mesh(square, {"quad": [[0, 1, 2, 3]]}, point_sets={"base": [0, 1]}))
    2D mesh: 4 nodes, 1 quad
    x from 0 to 2, y from 0 to 1
    <BLANKLINE>
    group  tag  dim  count  size  where  x       y
    base          0      2               0 to 2  0
    """
    mesh = read_mesh(source)
    groups = sorted(mesh.groups, key=lambda group: (-group.dim, group.tag or 0))
    note = find_slits(mesh).note
    return MeshSummary(
        mesh.dim,
        len(mesh.points),
        {block.kind: len(block.cells) for block in mesh.blocks},
        _bounds(mesh.points),
        tuple(_summary(mesh, group) for group in groups),
        (note,) if note else (),
    )
