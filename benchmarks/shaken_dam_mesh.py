"""The dam's section in 1,000 quadrangles, which is the one kind of element in the peer's driver."""

import meshio
import numpy as np

from ot_czm.cases.gravity_dam_mesh import BASE, CREST, HEIGHT, NECK, NECK_HEIGHT

LEVELS = np.array([1.5, 3.7, 7, 11.5, 17, 23, 29, 35, 41, 46.5, 51.5, 56, 60, 63.5, NECK_HEIGHT,
                   69.5, 73, 77, 81.5, 86.5, 91.75, 97.5, HEIGHT])  # fmt: skip


def graded(length, count, growth):
    """Return stations from 0 to `length`, about `growth` times as far apart at the end."""
    return length * np.expm1(np.linspace(0.0, np.log(growth), count + 1)) / (growth - 1)


def quads(nodes):
    corners = nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]
    return "quad", np.stack(corners, -1).reshape(-1, 4)


def lines(*chains):
    return "line", np.concatenate([np.column_stack([chain[:-1], chain[1:]]) for chain in chains])


def section():
    """Return the mesh, with the groups of the case's."""
    across, out = graded(1.0, 32, 2.0), graded(HEIGHT, 6, 60.0)
    widths = np.interp(LEVELS, [0.0, NECK_HEIGHT, HEIGHT], [BASE, NECK, CREST])
    ground = np.concatenate([-out[:0:-1], BASE * across, BASE + out[1:]])
    rock_points = np.stack(np.meshgrid(ground, -out[::-1]), -1)
    dam_points = np.stack(np.broadcast_arrays(np.outer(widths, across), LEVELS[:, None]), -1)

    rock = np.arange(rock_points.size // 2).reshape(rock_points.shape[:2])
    base = rock[-1, len(out) - 1 : 1 - len(out)]
    dam = np.vstack([base, rock.size + np.arange(dam_points.size // 2).reshape(-1, len(across))])
    groups = {
        "concrete": quads(dam),
        "rock": quads(rock),
        "base": lines(base),
        "upstream": lines(dam[:, 0]),
        "crest": lines(dam[-1]),
        "bedrock": lines(rock[0], rock[:, 0], rock[:, -1]),
    }
    sets = {
        name: [np.arange(len(groups[name][1]) if other == name else 0) for other in groups]
        for name in groups
    }
    points = np.vstack([rock_points.reshape(-1, 2), dam_points.reshape(-1, 2)])
    return meshio.Mesh(points, list(groups.values()), cell_sets=sets)
