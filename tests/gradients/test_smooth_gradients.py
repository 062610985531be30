"""The exact gradients of smooth outputs, against central differences and beam theory."""

import numpy as np
import pytest
from gradient_models import BEAM, PUNCH, assert_matches, beam, exact
from specimens import double_cantilever
from test_against_differences import LAWS

import ot_czm as czm

PLY = {"E": 120e3, "ft": 30.0, "Gf": 0.26}


@pytest.mark.parametrize("name", LAWS)
def test_each_law_through_unloading_and_reloading(name):
    law, more = LAWS[name]
    model = beam(law, history=[0.7, 0.2, 1.0], smooth=True)
    # The joint's points unload within increments, whose ends move in a difference.
    assert_matches(model, BEAM | more, tolerance=1e-2 if name == "joint" else 5e-4)


def test_the_sparse_solver_gives_the_same():
    outputs = ["peak_force", "peak_displacement", "last_force", "dissipated_energy"]
    dense, sparse = (exact(beam(solver=s, smooth=True), BEAM, outputs) for s in ("auto", "sparse"))
    sizes = np.abs(list(BEAM.values()))[:, None]
    assert (np.abs(sparse - dense) * sizes < 1e-6 * np.abs(dense * sizes).max(0)).all()


@pytest.mark.parametrize("smooth", [True, False])
def test_probes_at_events(smooth):
    force, sag = czm.Probe.force(), czm.Probe.displacement(PUNCH, "y")
    probes = {"onset": force.at_onset(), "onset_sag": sag.at_onset(), "top": force.at_first_peak()}
    probes |= {"grown": force.at_crack_size("a"), "grown_sag": sag.at_crack_size("a")}
    assert_matches(beam(probes=probes, smooth=smooth), BEAM | {"a": 20.0}, list(probes))


def test_preloads_and_probes_at_levels():
    sag = czm.Probe.displacement(czm.Box(x=60, y=0), "y")
    probes = {"early": sag.at(force="when"), "late": sag.at(displacement="where")}
    model = beam(preload=czm.Force(czm.Box(x=200), x="N"), probes=probes, smooth=True)
    assert_matches(
        model, BEAM | {"N": -300.0, "where": 0.05, "when": 600.0}, step=2e-5, tolerance=5e-4
    )


@pytest.mark.parametrize("force", [-550.0, -2000.0], ids=["carried", "collapsed"])
def test_force_control(force):
    model = beam(control=czm.Force(PUNCH, y="u"), smooth=True)
    assert_matches(model, BEAM | {"u": force}, ["peak_force", "peak_displacement", "mouth"], 5e-4)


def test_a_long_crack_through_many_snap_backs():
    assert_matches(double_cantilever(100, 2), PLY, tolerance=5e-4)


def test_the_growth_branch_has_the_exponents_of_beam_theory():
    """The force goes as E^(1/4) G^(3/4) / u^(1/2), wherever the crack tip lies in its element."""
    arms = double_cantilever(200, 2)
    probes = {"load": czm.Probe.force().at(displacement="u")}
    model = czm.Pushover(arms.structure, arms._analysis.control, 10, probes=probes)
    for opening in np.linspace(3.0, 5.5, 7):
        values = PLY | {"u": opening}
        slopes = exact(model, values, ["load"])[:, 0] * list(values.values())
        assert slopes / model.run(**values).load == pytest.approx([0.25, 0, 0.75, -0.5], abs=0.05)
