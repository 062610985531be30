"""Coincident nodes that nobody merged are found, and every model warns of them."""

import meshio
import numpy as np
import pytest
import specimens
from mesh_samples import grid
from pytest import approx

import ot_czm as czm
from ot_czm import Box
from ot_czm._accuracy import collected
from ot_czm.mesh.elements import ELEMENTS


def slit(mesh, x, below, gap=0.0):
    """Give the cells right of `x` nodes of their own there, below a height."""
    points, block = mesh.points, mesh.cells[0]
    twins = np.flatnonzero((points[:, 0] == x) & (points[:, 1] < below))
    renumbered = np.arange(len(points))
    renumbered[twins] = len(points) + np.arange(len(twins))
    right = points[block.data, 0].mean(1) > x
    block.data[right] = renumbered[block.data[right]]
    mesh.points = np.vstack([points, points[twins] + gap * np.eye(points.shape[1])[0]])
    return mesh, len(twins)


def structure(mesh, interfaces=None, supports=None):
    section = {"plane": "stress", "thickness": 20.0} if mesh.points.shape[1] == 2 else {}
    materials = {Box(): czm.Elastic(3e4, 0.2, density=2.4e-9)}
    return czm.Structure(
        mesh, **section, materials=materials, interfaces=interfaces, supports=supports
    )


@pytest.mark.parametrize("kind", [kind for kind in ELEMENTS if ELEMENTS[kind].dim > 1])
def test_a_slit_is_found_in_every_kind_of_element(kind):
    # The crack path continues the slit, and its own coincident nodes are none of the slit's.
    path = {Box(x=2, y=(2, 4)): czm.Precrack()}
    assert not len(structure(grid(kind, 4, 4, 2), path)._slits.pairs)
    assert not czm.inspect_mesh(grid(kind, 4, 4, 2)).notes
    mesh, count = slit(grid(kind, 4, 4, 2), 2, 2, gap=1e-9)
    body = structure(mesh, path)
    pairs, normals, note = body._slits
    first, second = body._mesh.points[pairs.T]
    assert len(pairs) == count and first == approx(second, abs=1e-8)
    assert normals == approx(np.sign(second - first), abs=1e-6)  # Across the gap.
    assert czm.inspect_mesh(mesh).notes == (note,)


def test_a_crack_that_crosses_a_slit_pairs_the_nodes_on_each_of_its_sides():
    body = structure(slit(grid("quad", 4, 4), 2, 9)[0], {Box(y=2): czm.Precrack()})
    heights = np.zeros(len(body._mesh.points))
    cells = body._mesh.blocks[0].cells
    heights[cells] = np.sign(body._mesh.points[cells, 1].mean(1, keepdims=True) - 2)
    assert len(body._slits.pairs) == 6 and not np.diff(heights[body._slits.pairs]).any()


def test_parts_that_were_meshed_apart_are_found_and_an_open_notch_is_not():
    left, right = specimens.grid([0, 1], [0, 0.5, 1]), specimens.grid([1, 2], [0, 0.3, 0.7, 1])
    cells = np.vstack([left.cells[0].data, right.cells[0].data + len(left.points)])
    summary = czm.inspect_mesh(meshio.Mesh([*left.points, *right.points], [("quad", cells)]))
    for text in (" ".join(repr(summary).split()), summary._repr_html_()):
        assert "2 pair(s)" in text and "pass through each other" in text and "Precrack" in text
    assert not czm.inspect_mesh(slit(grid("quad", 4, 4), 2, 2, gap=0.01)[0]).notes


def models(body):
    punch, cycles = Box(x=100, y=50), czm.Cycles(400.0, 50.0)
    unit, motion = czm.Force(punch, y=-1.0), czm.Motion([0.0, 1.0, 0.0], dt=1e-4, units="m/s2")
    crack = czm.MeshCrack(body, unit, start=Box(x=100, y=0))
    return [
        czm.Pushover(body, czm.Displacement(punch, y=-0.1), 2),
        czm.Transient(body, czm.GroundMotion(y=motion, metre=1000.0)),
        czm.CohesiveFatigue(body, unit, cycles, runout=10.0),
        czm.FatigueLife(czm.Paris("C", 3.0), crack, cycles, 15.0, 30.0),
    ]


@pytest.mark.parametrize("below", [0, 20], ids=["merged", "slit"])
def test_every_model_warns_of_a_slit_on_every_run(below):
    mesh = specimens.grid([0.0, 50, 85, 100, 115, 150, 200], np.linspace(0, 50, 21))
    law = czm.Nguyen(1e4, "ft", 0.05, 1.5)
    supports = {Box(x=0, y=0): "xy", Box(x=200, y=0): "y"}
    for model in models(structure(slit(mesh, 150, below)[0], {Box(x=100): law}, supports)):
        inputs = {name: {"ft": 3.0, "C": 2e-12}[name] for name in model.inputs}
        f = czm.ModelFunction(model)
        with collected() as direct:
            model.run(**inputs)
        with collected():
            f([list(inputs.values())] * 3)
        counts = {warning.cause: warning.count for warning in f.getAccuracyWarnings()}
        assert ("unmerged nodes" in direct) == bool(below)
        assert counts.get("unmerged nodes") == (3 if below else None)
