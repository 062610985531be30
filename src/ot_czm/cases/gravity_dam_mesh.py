"""A mesh of the Koyna dam's tallest section, on a block of rock. Units are metres.

The joint's process zone is about a metre long and travels along the whole base, so the base needs
short elements throughout. The rows of elements become coarser with their distance from it.
"""

import itertools
from collections.abc import Callable, Sequence

import meshio
import numpy as np

from ot_czm._arrays import Array

BASE, HEIGHT, CREST, NECK, NECK_HEIGHT, WATER_LEVEL = 70.0, 103.0, 14.8, 19.25, 66.5, 91.75
HEEL, TOE = 0.6, 1.8  # The elements' lengths at the ends of the base, which make 64 in all.
FIRST_ROW, TALLEST_ROW, COLUMNS = 0.75, 3.5, 14  # The concrete keeps at least so many columns.
# For each metre from the base: the growth of a row's height, and of the width of merged columns.
TALLER, WIDER = 0.34, 0.45
FINEST_BULK = 4  # Beyond this refinement, only the elements near the base go on shrinking.


def _coordinates(ends: Sequence[float], size: Callable[[Array], Array]) -> Array:
    """Return coordinates through each of the `ends`, about `size` apart."""
    found = [np.array(ends[:1])]
    for start, end in itertools.pairwise(ends):
        x, step = np.linspace(start, end, 4001, retstep=True)
        counts = np.append(0.0, np.cumsum(step / size(x[1:] - step / 2)))
        found.append(np.interp(np.linspace(0.0, counts[-1], round(counts[-1]) + 1)[1:], counts, x))
    return np.concatenate(found)


def _rows(first: Array, widest: Array) -> list[Array]:
    """Return each row's coordinates. Pairs of gaps merge, up to that row's entry of `widest`."""
    rows = [first]
    for limit in widest:
        row, kept = rows[-1], [0]
        while (at := kept[-1]) < len(row) - 1:
            kept.append(at + (2 if at + 2 < len(row) and row[at + 2] - row[at] <= limit else 1))
        rows.append(row[kept])
    return rows


def _cells(rows: list[Array], nodes: list[Array]) -> tuple[Array, Array]:
    """Return the quadrangles between the rows, and three triangles wherever two gaps merge."""
    quads, triangles = [], []
    for k, (near, far) in enumerate(itertools.pairwise(nodes)):
        kept = rows[k].searchsorted(rows[k + 1])
        a, middle, b, c, d = near[kept[:-1]], near[kept[:-1] + 1], near[kept[1:]], far[1:], far[:-1]
        quads.append(np.column_stack([a, b, c, d])[middle == b])
        fan = np.column_stack([a, middle, d, middle, c, d, middle, b, c])[middle != b]
        triangles.append(fan.reshape(-1, 3))
    return np.concatenate(quads), np.concatenate(triangles)


def _numbered(rows: list[Array], first: int) -> list[Array]:
    ends = np.cumsum([len(row) for row in rows])
    return np.split(first + np.arange(ends[-1]), ends[:-1])


def _lines(*chains: Sequence[int] | Array) -> Array:
    return np.concatenate([np.column_stack([chain[:-1], chain[1:]]) for chain in chains])


def section(refinement: int) -> meshio.Mesh:
    """Return the mesh, with the heel at the origin. The rock reaches a height out, and down.

    Its groups are "concrete", "rock", "base", "upstream", "crest" and "bedrock".
    """
    bulk = min(refinement, FINEST_BULK)

    def away(first: float, ends: Sequence[float], largest: float = np.inf) -> Array:
        return _coordinates(
            ends, lambda d: np.minimum(first * bulk / refinement + TALLER * d, largest) / bulk
        )

    across = _coordinates([0.0, BASE], lambda x: (HEEL + (TOE - HEEL) * x / BASE) / refinement)
    depths, downstream = away(FIRST_ROW, [0.0, HEIGHT]), away(TOE, [0.0, HEIGHT])
    ground = np.concatenate([-depths[:0:-1], across, BASE + downstream[1:]])
    rock_rows = _rows(ground, WIDER * depths[:-1] / bulk)
    levels = away(FIRST_ROW, [0.0, NECK_HEIGHT, WATER_LEVEL, HEIGHT], TALLEST_ROW)
    widths = np.interp(levels, [0.0, NECK_HEIGHT, HEIGHT], [BASE, NECK, CREST])
    dam_rows = _rows(
        across / BASE, np.minimum(WIDER * levels[:-1] / widths[1:], 1 / COLUMNS) / bulk
    )

    rock = _numbered(rock_rows, 0)
    base = rock[0][len(depths) - 1 :][: len(across)]
    dam = [base, *_numbered(dam_rows[1:], rock[-1][-1] + 1)]
    x = [*rock_rows, *(width * row for width, row in zip(widths[1:], dam_rows[1:], strict=True))]
    y = np.append(-depths, levels[1:]).repeat([len(row) for row in x])
    sides = ([row[end] for row in rock] for end in (0, -1))
    blocks = [
        *(("concrete", cells) for cells in _cells(dam_rows, dam)),
        *(("rock", cells[:, ::-1]) for cells in _cells(rock_rows, rock)),  # Its rows run downward.
        ("base", _lines(base)),
        ("upstream", _lines([row[0] for row in dam])),
        ("crest", _lines(dam[-1])),
        ("bedrock", _lines(rock[-1], *sides)),
    ]
    sets = {
        name: [np.arange(len(cells) if other == name else 0) for other, cells in blocks]
        for name, _ in blocks
    }
    kinds = {2: "line", 3: "triangle", 4: "quad"}
    cells = [(kinds[cells.shape[1]], cells) for _, cells in blocks]
    return meshio.Mesh(np.column_stack([np.concatenate(x), y]), cells, cell_sets=sets)
