"""Refinement keeps a mesh conforming, and keeps its shape and every kind of place."""

import dataclasses

import numpy as np
import pytest
from mesh_samples import BULK_KINDS, grid, out_of_balance

from ot_czm import Box, InputError
from ot_czm.mesh.draft import Draft
from ot_czm.mesh.elements import ELEMENTS
from ot_czm.mesh.measures import cell_sizes, facet_quadrature, orientations
from ot_czm.mesh.mesh import Group
from ot_czm.mesh.places import cells_at
from ot_czm.mesh.reading import read_mesh
from ot_czm.mesh.refinement.edges import Edges
from ot_czm.mesh.refinement.facets import faceted
from ot_czm.mesh.refinement.subdivision import bisected, halved, of_second_order
from ot_czm.mesh.splitting import split
from ot_czm.mesh.topology import Block

SEED = 0
# Two kinds that can share a face, and the axis along which they are stacked.
MIXED = [
    ("quad", "triangle", 0),
    ("quad8", "triangle6", 1),
    ("hexahedron", "wedge", 0),
    ("hexahedron20", "wedge15", 1),
    ("wedge", "tetra", 2),
    ("wedge18", "tetra10", 2),
]
MESHES = [(kind, kind, 0) for kind in BULK_KINDS] + MIXED


def stacked(first, second, axis):
    """Return two blocks of 2 x 1 (x 1) unit cells, joined along an axis."""
    a, b = grid(first, 2, 1, 1), grid(second, 2, 1, 1)
    b.points[:, axis] += a.points[:, axis].max()
    points, node = np.unique(np.vstack([a.points, b.points]), axis=0, return_inverse=True)
    draft = Draft(points)
    draft.add(first, node.ravel()[a.cells[0].data])
    draft.add(second, node.ravel()[len(a.points) + b.cells[0].data])
    return draft.finish()


def with_groups(mesh):
    """Add the plane x = 1 and a side of it as facets and as nodes, a region, and an outer edge."""
    topology, left = mesh.topology, cells_at(mesh, Box(x=(0, 1)))
    on_plane = (mesh.points[topology.side_nodes(slice(None)), 0] == 1).all(1)
    sides = np.flatnonzero(on_plane & np.isin(topology.side_cell, left))
    found = list(topology.by_kind(sides))
    facets = tuple(Block(kind, topology.slot_node[slots]) for kind, _, slots in found)
    owners = np.concatenate([topology.side_cell[sides[rows]] for _, rows, _ in found])
    slots, edges = topology.side_slots[sides].ravel(), Edges(mesh).ends
    edge = edges[(mesh.points[edges][..., 1:] == 0).all((1, 2))]
    groups = [
        Group("region", 1, mesh.dim, left),
        Group("plane", 2, mesh.dim - 1, blocks=facets),
        Group("face", 3, mesh.dim - 1, blocks=facets, owners=owners),
        Group("nodes", 4, 0, np.unique(topology.slot_node[slots])),
        Group("face nodes", 5, 0, topology.slot_node[slots], owners=topology.slot_cell[slots]),
        Group("edge", 6, 1, blocks=(Block("line", edge),)),
        Group("corner", 7, 0, np.array([0])),
    ]
    return dataclasses.replace(mesh, groups=tuple(groups))


def moments(mesh):
    """Return integrals over the body, its boundary and its places, which refinement must keep."""
    sizes, opened = np.hstack([cell_sizes(mesh.points, b) for b in mesh.blocks]), split(mesh, [2])
    topology = mesh.topology
    outer = topology.by_kind(np.flatnonzero(topology.twin < 0))
    blocks = [Block(kind, topology.slot_node[slots]) for kind, _, slots in outer]
    found = [sizes.sum(), sizes[cells_at(mesh, "region")].sum()]
    found += [sum(facet_quadrature(mesh.points, block)[1].sum() for block in blocks)]
    for place in ("plane", "face", "nodes", "face nodes", "edge"):
        measure, normal = opened.facet_integrals(place)
        found += [*measure @ opened.points, *normal.sum(0), measure.sum()]
    return [*found, *opened.points[opened.nodes_at("corner")].ravel()]


def marked_at_random(mesh, rng):
    edges = Edges(mesh)
    marked = rng.random(len(edges.lengths)) < 2 / len(edges.lengths)
    marked[rng.integers(len(marked))] = True
    return bisected(mesh, edges, marked)


@pytest.mark.parametrize(("first", "second", "axis"), MESHES)
def test_any_refinement_keeps_a_distorted_mesh_and_its_groups(first, second, axis):
    rng = np.random.default_rng([SEED, MESHES.index((first, second, axis))])
    mesh = with_groups(stacked(first, second, axis))
    moved = mesh.points + 0.02 * rng.uniform(-1, 1, mesh.points.shape)
    mesh = dataclasses.replace(mesh, points=moved)
    expected, steps = moments(mesh), ["local", "local", "halved", "order"]
    for step in rng.permutation(steps):
        refine = {"halved": halved, "order": of_second_order}.get(step)
        finer, interpolation = refine(mesh) if refine else marked_at_random(mesh, rng)
        assert (finer.n_cells > mesh.n_cells) == (step != "order")
        assert finer.points[: len(mesh.points)] == pytest.approx(mesh.points, abs=0)
        assert interpolation.sum(1) == pytest.approx(1.0)
        mesh = finer
    assert {ELEMENTS[block.kind].order for block in mesh.blocks} == {2}
    assert all((orientations(mesh.points, block) == 1).all() for block in mesh.blocks)
    # A hanging node would add a facet to the boundary. Quadrature on curved cells is not exact.
    assert moments(mesh) == pytest.approx(expected, abs=2e-3)
    assert np.abs(out_of_balance(split(mesh, ["plane"]))).max() < 1e-3


@pytest.mark.parametrize("kind", ["triangle", "tetra"])
def test_repeated_bisection_is_local_and_does_not_flatten_simplices(kind):
    mesh = read_mesh(grid(kind, 3, 3, 3))
    count = mesh.n_cells
    for _ in range(8):
        edges = Edges(mesh)
        mesh = bisected(mesh, edges, (edges.ends == 0).any(1)).mesh
    (block,), edges = mesh.blocks, Edges(mesh)
    assert edges.lengths.min() <= 2**-8
    assert mesh.n_cells < count + 8 * 30
    longest = edges.lengths[edges.of(block)].max(1)
    assert (cell_sizes(mesh.points, block) / longest**mesh.dim).min() > 0.02


@pytest.mark.parametrize("kind", ["triangle", "quad", "tetra", "wedge", "hexahedron"])
def test_halving_gives_equal_cells(kind):
    mesh = read_mesh(grid(kind, 1, 1, 1))
    finer = halved(halved(mesh).mesh).mesh
    sizes = cell_sizes(finer.points, *finer.blocks)
    assert sizes == pytest.approx(np.full(mesh.n_cells * 4**mesh.dim, 1 / len(sizes)))


def test_a_node_set_that_turns_a_corner_gains_no_inner_node():
    source = grid("triangle", 2, 2)
    source.point_sets["rim"] = np.flatnonzero((source.points == [2, 0]).any(1))
    source.point_sets["all"] = np.arange(9)
    mesh = halved(read_mesh(source)).mesh
    opened = split(mesh)
    assert (
        opened.nodes_at("rim").tolist() == np.flatnonzero((mesh.points == [2, 0]).any(1)).tolist()
    )
    assert len(opened.nodes_at("all")) == 25


def test_a_group_that_was_detached_is_still_refused():
    mesh = read_mesh(grid("quad", 2, 2))
    across = Group("across", 1, 1, blocks=(Block("line", np.array([[0, 5]])),))
    mesh = dataclasses.replace(mesh, groups=(across,))
    for finer in halved(mesh), marked_at_random(mesh, np.random.default_rng(SEED)):
        with pytest.raises(InputError, match="not wholly attached"):
            split(finer.mesh).nodes_at("across")


@pytest.mark.parametrize(
    ("kind", "cells", "found"),
    [("quad", 4, True), ("tetra", 4, True), ("quad", 20, False), ("hexahedron20", 4, False)],
)
def test_a_polygon_is_told_from_a_curve_and_from_corners(kind, cells, found):
    source = grid(kind, 2, cells, 2)
    straight = read_mesh(source)
    radius, angle = 3 + source.points[:, 0], source.points[:, 1] / cells * np.pi / 2
    source.points[:, :2] = np.column_stack([np.cos(angle), np.sin(angle)]) * radius[:, None]
    for mesh, expected in (straight, False), (read_mesh(source), found):
        assert (faceted(mesh, np.flatnonzero(mesh.topology.twin < 0)) is not None) == expected
