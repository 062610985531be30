"""The picture of a structure with its supports and loads."""

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ot_czm._arrays import Array
from ot_czm._display import literal
from ot_czm._fem.recovery import MaterialMesh
from ot_czm._output import drawing
from ot_czm.mesh.splitting import SplitMesh
from ot_czm.mesh.topology import Block

MATERIALS = ("#d9dee4", "#f1e2c3", "#cfe6d0", "#e5d5ea", "#f4d4cf", "#cbe6ee")
CRACKS = ("tab:red", "tab:orange", "tab:purple", "tab:brown", "tab:pink", "tab:olive")
LOADS = {"control": "tab:blue", "preload": "tab:green"}
SUPPORTS = (">", "^", "s")
MAX_MARKS, ARROW = 40, 0.08  # An arrow's length is a fraction of the structure's size.


class DrawnLoad(NamedTuple):
    role: str  # "control" or "preload".
    label: str
    points: Array
    vectors: Array
    pushes: bool  # Whether every arrow ends at its point, as those of a pressure do.
    held: Array  # The displacements that it holds at zero, by node and axis.


def _key(ax: Any, text: str, **style: Any) -> None:
    """Add an entry to the legend."""
    label = literal(textwrap.fill(text, 45))
    ax.plot(*[[]] * (3 if ax.name == "3d" else 2), label=label, **style)


def _spread(points: Array) -> Array:
    """Choose a few of these points, as far from each other as they can be."""
    chosen, distance = [0], np.linalg.norm(points - points[0], axis=1)
    while len(chosen) < MAX_MARKS and distance.any():
        chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return np.array(chosen)


def _arrows(points: Array, load: DrawnLoad) -> tuple[Array, Array]:
    """Return where a load's arrows start and end."""
    at, vectors = load.points, load.vectors
    few = _spread(at)
    few = few[vectors[few].any(1)]
    at, vectors = at[few], vectors[few]
    vectors *= ARROW * np.ptp(points, axis=0).max() / np.linalg.norm(vectors, axis=1)[:, None]
    # An arrow that would run into the body ends at its node instead.
    inward = (vectors * (points.mean(0) - at)).sum(1, keepdims=True) > 0.0
    inward |= load.pushes
    return at - inward * vectors, at + ~inward * vectors


def _draw_cracks(ax: Any, mesh: SplitMesh, labels: Sequence[str]) -> None:
    for number, label in enumerate(labels):
        colour = CRACKS[number % len(CRACKS)]
        own = [
            Block(faces.kind, faces.cells[faces.path == number])
            for faces in mesh.interface.facets
            if number in faces.path
        ]
        pieces = mesh.points[drawing.simplices(own)]
        if mesh.dim == 2:
            drawing.lines(ax, pieces, colors=colour, linewidths=2.2, zorder=3)
        else:
            drawing.polygons(ax, list(pieces), facecolors=colour, alpha=0.65, linewidths=0)
        _key(ax, label, color=colour, linewidth=2.2)


def draw_structure(
    ax: Any,
    mesh: MaterialMesh,
    materials: Sequence[str],
    paths: Sequence[str],
    held: Array,
    loads: Sequence[DrawnLoad],
) -> Any:
    """Draw the elements, crack paths, supports and loads. Each material and path has a label."""
    points = mesh.split.points
    arrows = [_arrows(points, load) for load in loads]
    shown = np.vstack([points, *(end for ends in arrows for end in ends)])
    ax = drawing.axes_for(ax, shown)

    shades = [MATERIALS[number % len(MATERIALS)] for number in range(len(materials))]
    drawing.body(ax, mesh, mesh.points, shades, edges=True)
    drawing.outline(ax, mesh, mesh.points)
    for shade, label in zip(shades, materials, strict=True):
        _key(ax, label, color=shade, linewidth=8)
    _draw_cracks(ax, mesh.split, paths)

    for load, (start, end) in zip(loads, arrows, strict=True):
        flat = {"angles": "xy", "scale_units": "xy", "scale": 1, "units": "inches", "width": 0.02}
        style, colour = flat if points.shape[1] == 2 else {"linewidths": 1.2}, LOADS[load.role]
        if len(start):
            ax.quiver(*start.T, *(end - start).T, color=colour, zorder=5, **style)
        _key(ax, f"{load.role}: {load.label}", color=colour, marker=r"$\rightarrow$", ms=12, ls="")
        held = held | load.held
    for axis in np.flatnonzero(held.any(0)):
        marked = points[held[:, axis]]
        size = 8 if len(marked) < 12 else 4
        style = {"marker": SUPPORTS[axis], "ms": size, "ls": "", "color": "k", "mfc": "none"}
        ax.plot(*marked[_spread(marked)].T, label=f"held along {'xyz'[axis]}", zorder=4, **style)

    if drawing.is_wide(shown) or points.shape[1] == 3:
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=2, frameon=False)
    else:
        ax.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), frameon=False)
    return ax
