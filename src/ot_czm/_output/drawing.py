"""Meshes on matplotlib axes, in 2D and 3D. matplotlib loads on first use."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ot_czm._arrays import Array
from ot_czm._display import literal
from ot_czm._fem.recovery import MaterialMesh
from ot_czm.errors import InputError
from ot_czm.mesh.elements import ELEMENTS
from ot_czm.mesh.topology import Block, corner_keys

CREASE = np.cos(np.radians(25.0))  # Faces that meet more sharply than this show their edge.


def new_axes(size: tuple[float, float], projection: str | None = None) -> Any:
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="compressed").add_subplot(projection=projection)


def is_wide(points: Array) -> bool:
    """Tell whether keys fit better under the picture than beside it."""
    extent = np.ptp(points, axis=0)
    return len(extent) == 2 and extent[0] > 1.6 * extent[1]


def axes_for(ax: Any, points: Array) -> Any:
    """Return the given axes, or new ones, set to show these points to scale."""
    dim, extent = points.shape[1], np.ptp(points, axis=0)
    if ax is None and dim == 3:
        ax = new_axes((8.0, 6.0), "3d")
    elif ax is None:
        shape = extent[1] / extent[0]
        ax = new_axes((9.0, 2.6 + 8 * shape) if is_wide(points) else (4.2 + 4.5 / shape, 5.5))
    elif (getattr(ax, "name", "") == "3d") != (dim == 3) or not hasattr(ax, "add_collection"):
        raise InputError(
            f"The mesh is {dim}D, and ax is {ax!r}. Give matplotlib axes made "
            f"{'with' if dim == 3 else 'without'} projection='3d', or leave ax out."
        )
    margin = 0.03 * extent.max()
    for axis, low, high in zip("xyz", points.min(0) - margin, points.max(0) + margin, strict=False):
        ax.set(**{f"{axis}lim": (low, high), f"{axis}label": axis})
    if dim == 2:
        ax.set_aspect("equal")
        return ax
    sides = extent + 2 * margin
    ax.set_box_aspect(sides, zoom=0.9)
    ax.computed_zorder = False
    ax.grid(False)
    for axis, side in zip("xyz", sides, strict=True):
        ax.locator_params(axis=axis, nbins=max(round(6 * side / sides.max()), 2))
    return ax


@dataclasses.dataclass(frozen=True)
class Colours:
    """The colour scale of one field."""

    scale: Any
    label: str

    @classmethod
    def of(cls, name: str, values: Array, style: Mapping[str, Any]) -> "Colours":
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import Normalize

        low, high = (0.0, 1.0) if name == "damage" else (values.min(), values.max())
        # A uniform field is to look uniform, and not to show its rounding.
        slack = max(1e-4 * max(-low, high) - (high - low), 0.0) if low or high else 1.0
        chosen: dict[str, Any] = {"cmap": "viridis", "vmin": low - slack, "vmax": high + slack}
        chosen["label"] = literal(name.replace("_", " "))
        if unknown := sorted(set(style) - set(chosen)):
            raise InputError(f"plot has no option {unknown}. Use scale, ax or {list(chosen)}.")
        chosen |= {key: value for key, value in style.items() if value is not None}
        norm = Normalize(chosen["vmin"], chosen["vmax"])
        return cls(ScalarMappable(norm, chosen["cmap"]), chosen["label"])

    def add_bar(self, ax: Any, points: Array) -> None:
        where = {"location": "bottom", "aspect": 35} if is_wide(points) else {}
        pad = {"pad": 0.1} if points.shape[1] == 3 else {}
        ax.figure.colorbar(self.scale, ax=ax, label=self.label, shrink=0.8, **where, **pad)


@functools.cache
def _pieces(kind: str) -> Array:
    """Return the straight segments or flat triangles that join all of a facet's nodes."""
    from scipy.spatial import Delaunay

    nodes = ELEMENTS[kind].reference_nodes
    if nodes.shape[1] == 1:
        order = nodes[:, 0].argsort()
        return np.column_stack([order[:-1], order[1:]])
    return Delaunay(nodes).simplices


def simplices(blocks: Sequence[Block]) -> Array:
    """Return the segments or triangles of some facets."""
    return np.concatenate([np.concatenate(b.cells[:, _pieces(b.kind)]) for b in blocks])


def _rim(block: Block) -> Array:
    """Return each facet's nodes in order round it."""
    return block.cells[:, [n for edge in ELEMENTS[block.kind].edges for n in edge.nodes[::2]]]


def skin(mesh: MaterialMesh) -> list[Block]:
    """Return what can be seen: the cells in 2D, and the exposed faces in 3D."""
    return list(mesh.blocks) if mesh.split.dim == 2 else [block for block, _ in mesh.exposed()]


def lines(ax: Any, segments: Array, **style: Any) -> None:
    from matplotlib.collections import LineCollection
    from mpl_toolkits.mplot3d.art3d import Line3DCollection

    if len(segments):
        kind = Line3DCollection if ax.name == "3d" else LineCollection
        ax.add_collection(kind(list(segments), **style), autolim=False)


def polygons(ax: Any, corners: Sequence[Array], **style: Any) -> None:
    from matplotlib.collections import PolyCollection
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    kind = Poly3DCollection if ax.name == "3d" else PolyCollection
    ax.add_collection(kind(corners, **style), autolim=False)


def paint(ax: Any, blocks: Sequence[Block], points: Array, values: Array, colours: Colours) -> None:
    """Colour lines or surfaces by a nodal field."""
    from matplotlib.tri import Triangulation

    pieces, scale = simplices(blocks), colours.scale
    if pieces.shape[1] == 3 and points.shape[1] == 2:
        triangles = Triangulation(points[:, 0], points[:, 1], pieces)
        style = {"cmap": scale.cmap, "norm": scale.norm, "rasterized": True}
        ax.tripcolor(triangles, values, shading="gouraud", **style)
        return
    shades = scale.to_rgba(values[pieces].mean(1))
    if pieces.shape[1] == 2:
        lines(ax, points[pieces], colors=shades, linewidths=4, zorder=3)
    else:
        polygons(ax, list(points[pieces]), facecolors=shades, edgecolors=shades, linewidths=0.3)


def body(
    ax: Any, mesh: MaterialMesh, points: Array, shades: Sequence[Any], edges: bool = False
) -> None:
    """Fill each material with its shade, see-through in 3D, and perhaps show the elements."""
    from matplotlib.colors import to_rgba_array

    flat = mesh.split.dim == 2
    parts = list(zip(mesh.blocks, mesh.by_block(mesh.material), strict=True))
    parts = parts if flat else mesh.exposed()
    corners = [polygon for block, _ in parts for polygon in points[_rim(block)]]
    fill = to_rgba_array(list(shades), 1.0 if flat else 0.2)
    polygons(
        ax,
        corners,
        facecolors=fill[np.concatenate([material for _, material in parts])],
        edgecolors=(0, 0, 0, 0.4 if flat else 0.15),
        linewidths=min(0.5, 15 / len(corners) ** 0.5) if edges else 0.0,
        antialiased=edges,
        zorder=0,
    )


def _creases(mesh: MaterialMesh) -> Array:
    """Return the segments along which the exposed faces of a 3D mesh turn sharply."""
    edges: list[Block] = []
    normals = []
    for block, _ in mesh.exposed():
        element = ELEMENTS[block.kind]
        x = mesh.points[block.cells[:, : element.corners]]
        normal = np.cross(x[:, 2] - x[:, 0], x[:, -1] - x[:, 1])
        for kind, nodes in element.edges:
            edges.append(Block(kind, mesh.origin[block.cells[:, nodes]]))
            normals.append(normal / np.linalg.norm(normal, axis=1, keepdims=True))
    keys = np.concatenate([corner_keys(edge.kind, edge.cells) for edge in edges])
    _, first, same = np.unique(keys, return_index=True, return_inverse=True)
    facing = np.concatenate(normals)
    sharp = (facing * facing[first[same]]).sum(1) < CREASE
    own = np.split(sharp, np.cumsum([len(edge.cells) for edge in edges])[:-1])
    found = [e.cells[keep][:, _pieces(e.kind)] for e, keep in zip(edges, own, strict=True)]
    return np.concatenate([segments.reshape(-1, 2) for segments in found])


def outline(ax: Any, mesh: MaterialMesh, points: Array) -> None:
    """Draw the boundary and the crack faces in 2D, or the sharp edges in 3D."""
    flat = mesh.split.dim == 2
    segments = simplices([block for block, _ in mesh.exposed()]) if flat else _creases(mesh)
    lines(ax, points[segments], colors="0.15", linewidths=0.6, zorder=2)
