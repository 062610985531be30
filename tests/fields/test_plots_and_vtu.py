from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from field_models import KINDS, LAW, bar, block, pulled
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.quiver import Quiver
from numpy.testing import assert_allclose

import ot_czm as czm
from ot_czm import Box
from ot_czm._output import drawing, vtu
from ot_czm.mesh.elements import ELEMENTS


def axes(dim=2):
    return Figure(figsize=(3, 3), dpi=30).add_subplot(projection="3d" if dim == 3 else None)


def labels(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("kind", KINDS)
def test_the_drawn_triangles_cover_the_body_once(kind):
    mesh = pulled(kind).run().fields()._mesh
    corners = np.pad(mesh.points, ((0, 0), (0, 3 - mesh.split.dim)))
    a, b, c = corners[drawing.simplices(drawing.skin(mesh))].transpose(1, 0, 2)
    area = np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2
    assert area == pytest.approx(8 if mesh.split.dim == 2 else 28 + 2 * 2)


@pytest.mark.parametrize("kind", ["triangle", "quad8", "tetra10", "wedge15", "hexahedron"])
def test_fields_and_models_draw(kind):
    model, dim = pulled(kind), ELEMENTS[kind].dim
    fields = model.run().fields()
    moved = fields.plot("displacement_x", scale=100, ax=axes(dim))
    assert moved.get_xlim()[1] > 4 + 100 * 0.03
    assert_allclose(
        moved.figure.axes[1].get_xlim() if dim == 2 else moved.figure.axes[1].get_ylim(),
        (0, 0.03),
        atol=1e-12,
    )
    cracks, picture = fields.plot("damage", ax=axes(dim)), model.plot(ax=axes(dim))
    assert "control: Displacement, x=0.03" in labels(picture)
    for ax in (moved, cracks, picture):
        ax.figure.draw_without_rendering()


def test_the_picture_puts_things_where_they_are():
    loads = [czm.Pressure(Box(y=2), 1.0), czm.SelfWeight(y=-9.8)]
    control = czm.Displacement(Box(x=4, y=2), x="u", y=0.0)
    ax = czm.Pushover(bar(), control, preload=loads).plot(ax=axes())
    pull, pressure, weight = (c for c in ax.collections if isinstance(c, Quiver))
    assert_allclose([pull.X, pull.Y, pull.V], [[4], [2], [0]])
    assert pull.U > 0 > weight.V
    assert_allclose(pressure.Y + pressure.V, 2.0)
    assert (pressure.V < 0).all()
    marks = {line.get_label(): line.get_xydata().tolist() for line in ax.lines}
    assert sorted(marks["held along x"]) == [[0, 0], [0, 1], [0, 2]]
    assert [4, 2] in marks["held along y"]
    crack = [c for c in ax.collections if isinstance(c, LineCollection)][-1]
    assert_allclose(np.array(crack.get_segments())[..., 0], 2.0)
    assert not any("control" in label for label in labels(bar().plot(ax=axes())))


def test_the_curve_is_plotted_with_its_peak():
    result = pulled(probes={"gap": czm.Probe.opening(Box(x=2))}).run()
    curve, peak = result.plot(ax=axes(), label="bar").lines
    assert_allclose(curve.get_data(), [result.displacement, result.force])
    assert_allclose(peak.get_ydata(), result.peak_force)
    assert_allclose(result.plot(x="gap", ax=axes()).lines[0].get_xdata(), result.curve("gap"))


def test_wrong_plot_options_are_refused():
    fields = pulled().run().fields()
    for options, cause in [
        ({"ax": axes(3)}, "projection"),
        ({"ax": Figure()}, "matplotlib axes"),
        ({"scale": "big"}, "scale"),
        ({"colour": "red"}, "cmap"),
    ]:
        with pytest.raises(czm.InputError, match=cause):
            fields.plot(**options)


def series(index):
    entries = ElementTree.parse(index).iter("DataSet")
    return {
        (float(e.get("timestep")), e.get("name")): index.parent / e.get("file") for e in entries
    }


@pytest.mark.parametrize("kind", ["quad", "triangle6", "tetra", "wedge18", "hexahedron20"])
def test_a_series_reads_back(kind, tmp_path):
    result = pulled(kind).run()
    index = result.write_vtu(tmp_path / "new folder" / "essai é & co.vtu")
    assert index.name == "essai é & co.pvd"
    files = series(index)
    assert sorted(files) == [(step, part) for step in range(7) for part in ("bulk", "cracks")]
    fields, dim = result.fields(4), ELEMENTS[kind].dim
    bulk, cracks = (meshio.vtu.read(files[4, part]) for part in ("bulk", "cracks"))
    assert_allclose(bulk.cells_dict[kind], fields.cells[0][1])
    assert_allclose(bulk.point_data["displacement"][:, :dim], fields.displacement, atol=1e-14)
    assert_allclose(bulk.point_data["stress"][:, 2], fields["stress_zz"], atol=1e-9)
    assert_allclose(cracks.point_data["opening"], fields["opening"].mean())
    assert_allclose(cracks.points[:, 0], 2.0)


def test_every_kind_of_cell_has_vtks_number(tmp_path):
    from meshio._vtk_common import meshio_to_vtk_type

    assert {kind: meshio_to_vtk_type[kind] for kind in ELEMENTS} == vtu.CELL_TYPES
    file = series(pulled("wedge15").run().write_vtu(tmp_path / "bar", 0))[0, "bulk"]
    assert ElementTree.parse(file).find(".//Piece").get("NumberOfCells") == "16"


def test_the_peak_falls_between_its_steps(tmp_path):
    result = pulled().run()
    files = series(result.write_vtu(tmp_path / "bar", ["peak", 0, -1, 6]))
    between = np.searchsorted(result.displacement, result.peak_displacement) - 0.5
    assert sorted({time for time, _ in files}) == [0, between, 6]


def test_a_buried_tip_is_written_closed(tmp_path):
    structure = czm.Structure(
        block("quad", (4, 4)),
        plane="stress",
        thickness=1.0,
        materials={Box(): czm.Elastic(1000.0, 0.2)},
        interfaces={Box(x=2, y=(1, 3)): LAW},
        supports={Box(x=0): "xy"},
    )
    result = czm.Pushover(structure, czm.Displacement(Box(x=4), x=0.1), 1).run()
    cracks = meshio.vtu.read(series(result.write_vtu(tmp_path / "tip", -1))[1, "cracks"])
    assert ((cracks.point_data["opening"] > 0) == (cracks.points[:, 1] == 2)).all()


def test_a_wrong_path_or_steps_are_refused(tmp_path):
    result = pulled().run()
    (tmp_path / "file").touch()
    for path, steps, cause in [
        (tmp_path / "file" / "bar", None, "Cannot write"),
        (None, None, "file's name"),
        (tmp_path / "bar", [], "empty"),
        (tmp_path / "bar", [0, 99], "from 0 to 6"),
    ]:
        with pytest.raises(czm.InputError, match=cause):
            result.write_vtu(path, steps)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
