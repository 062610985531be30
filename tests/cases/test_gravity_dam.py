import numpy as np
import openturns as ot
import pytest

import ot_czm as czm

DAM = czm.cases.GravityDam()


@pytest.mark.parametrize(
    ("added_mass", "circular"),
    [(0.0, [18.92, 50.24, 68.19, 98.99]), (1.0, [16.62, 41.91, 67.04, 80.25])],
)
def test_koynas_frequencies_on_a_rigid_base(added_mass, circular):
    # The figures are those of an independent calculation, with 24 x 70 elements.
    structure = czm.Structure(
        DAM.mesh(),
        plane="stress",
        thickness=1.0,
        materials={czm.Box(): czm.Elastic(31027e6, 0.2, density=2643.0)},
        supports={"rock": "xy"},
    )
    water = czm.Reservoir("upstream", level=91.75, density=1e3, gravity=9.81, added_mass=added_mass)
    ground = czm.GroundMotion(x=czm.endurance_motions()[0])
    modes = czm.Transient(structure, ground, reservoir=water).modes(4)
    np.testing.assert_allclose(2 * np.pi * modes.frequencies, circular, rtol=0.01)


def test_the_reduced_dam_matches_the_whole_one():
    reduced, whole = (
        np.array(DAM.function("E_c", model=DAM.model(2, dt=0.005, solver=solver))([25e9]))
        for solver in ("auto", "sparse")
    )
    assert reduced[4:].all() and 0 < reduced[0] < reduced[3]
    np.testing.assert_allclose(reduced, whole, rtol=0.02)


@pytest.mark.parametrize("refinement", [1, 2, 8])
def test_the_mesh_fills_the_section_with_no_hanging_node(refinement):
    mesh = czm.cases.GravityDam(refinement).mesh()
    areas, sides = {"concrete": 0.0, "rock": 0.0}, []
    for name in areas:
        for block, own in zip(mesh.cells, mesh.cell_sets[name], strict=True):
            cells, following = block.data[own], np.roll(block.data[own], -1, 1)
            (x0, y0), (x1, y1) = mesh.points[cells].T, mesh.points[following].T
            areas[name] += (x0 * y1 - x1 * y0).sum() / 2
            sides.append(np.sort(np.column_stack([cells.ravel(), following.ravel()])))
    concrete = (70 + 19.25) / 2 * 66.5 + (19.25 + 14.8) / 2 * 36.5
    assert areas == pytest.approx({"concrete": concrete, "rock": 276 * 103})
    sides, uses = np.unique(np.concatenate(sides), axis=0, return_counts=True)
    outline = np.linalg.norm(np.diff(mesh.points[sides[uses == 1]], axis=1), axis=2).sum()
    slope = np.hypot(50.75, 66.5) + np.hypot(4.45, 36.5)
    assert outline == pytest.approx(276 + 5 * 103 + 14.8 + slope)


def test_a_finer_mesh_gives_the_same_capacities():
    # With 32 elements along the base, this light dam's were up to 41% higher.
    default, finer = (
        czm.cases.GravityDam(refinement).function("rho_c")([2200.0]) for refinement in (1, 2)
    )
    np.testing.assert_allclose(default, finer, rtol=0.02)


def test_the_energy_balances_through_to_the_collapse_or_the_run_warns():
    result = DAM.model().run(**DAM.means)
    assert result.collapsed and result.energy_error < 0.01
    with pytest.warns(czm.AccuracyWarning, match="energy balance .* Halve dt"):
        assert DAM.model(dt=0.01).run(**DAM.means).energy_error > 0.01


def test_samples_solve_and_reach_the_states_in_order():
    ot.RandomGenerator.SetSeed(0)
    rows = np.array(DAM.function()(DAM.distribution(correlated=True).getSample(10)))
    assert (np.diff(rows[:, :4]) >= 0).all() and rows[:, 0].std() > 0


def test_uplift_brings_down_a_light_dam_before_any_shaking():
    light = DAM.means | {"rho_c": 1650.0}
    result = DAM.model(duration=0.1).run(**light)
    assert result.collapsed and (result.crack_99, result.crack_99_reached) == (0.0, 1.0)
    drained = czm.Reservoir("upstream", level=91.75, density=1e3, gravity=9.81)
    assert not DAM.model(duration=0.1, reservoir=drained).run(**light).collapsed


def test_the_distribution_is_the_papers():
    law = DAM.distribution(["ft", "rho_c", "c"], correlated=True)
    assert list(law.getRange().getLowerBound()) == pytest.approx([1.12e6, 2000, 0.95e6])
    assert law.getSpearmanCorrelation()[0, 2] == pytest.approx(0.6)
    assert DAM.distribution(correlated=True).getDimension() == 16
    with pytest.raises(czm.InputError, match="Did you mean 'E_c'"):
        DAM.distribution("Ec")
