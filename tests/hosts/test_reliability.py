"""FORM and SORM at their default settings, on outputs that oscillate as they are solved."""

import numpy as np
import pytest
from reliability import Study, index_of
from structures import JOBS

pytest.importorskip("ot_czm.uqpy", exc_type=ImportError)


@pytest.mark.parametrize("name", ["notched_beam", "deflection_at_peak", "dissipation"])
def test_both_hosts_agree_with_a_search_that_takes_no_derivatives(name):
    study = Study(JOBS[name]())
    for threshold in study.thresholds()[3::6]:
        found = [index_of(study.in_openturns(threshold)), study.in_uqpy(threshold)]
        assert found == pytest.approx(
            2 * [index_of(study.without_derivatives(threshold))], abs=1e-3
        )


@pytest.mark.parametrize("name", ["notched_beam", "deflection_at_peak"])
def test_sorm_agrees_with_importance_sampling(name):
    study = Study(JOBS[name]())
    for threshold in study.thresholds()[[8, 13]]:
        assert study.sorm_over_sampling(threshold)[0] == pytest.approx(1.0, abs=0.1)


def test_snap_backs_in_mixed_mode_leave_no_noise_in_the_limit_load():
    """A relaxation that passed a stable state would move it by 1e-4."""
    function, moves = JOBS["lever"]().function(), 1.37e-5 * np.arange(5)
    forces = np.array([function([113e3 * (1 + move), 14.7, 0.19])[0] for move in moves])
    assert np.abs(np.diff(forces, 2)).max() < 1e-6 * forces[0]


@pytest.mark.parametrize(
    ("name", "point", "step"),
    [
        ("growing_crack", [118201.7, 14.81367, 0.174908], 1e-4),
        ("lever", [116e3, 14.9, 0.22], 3e-3),
    ],
    ids=["a snap-back that frees next to no energy", "folds"],
)
def test_gradients_follow_every_fall_within_the_window(name, point, step):
    job = JOBS[name]()
    exact, differences = job.function(), job.function(derivatives="differences", step=step)
    misses = np.ravel(exact.gradient(point) - differences.gradient(point)) * point
    assert set(exact.getDerivativeMethods().values()) == {"exact"}
    assert np.abs(misses).max() < 2e-3 * exact(point)[0]
