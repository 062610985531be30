"""Nguyen's law at one point, against its differential equations."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import ot_czm as czm
from ot_czm.laws.nguyen import cyclic_damage

K, FT, G, FATIGUE = 2000.0, 3.0, 0.1, 0.2
ONSET, CRITICAL = FT / K, 2 * G / FT
LAW = czm.Nguyen(K, FT, G, FATIGUE, shear_stiffness=1500.0)


def test_cycles_follow_the_published_equations():
    turns = np.array([0.02, 0.005, 0.018, 0.0, 0.019, 0.01, 0.02])
    traction = FT * (CRITICAL - turns[0]) / (CRITICAL - ONSET)
    state, expected = [traction, traction / turns[0]], [traction]
    for start, end in pairwise(turns):

        def slopes(_, y, rising=end > start, secant=state[0] / start if start else 0.0):
            return [y[1], -y[1] / FATIGUE] if rising else [secant, (y[1] - secant) / FATIGUE]

        state = solve_ivp(slopes, (start, end), state, rtol=1e-11, atol=1e-13).y[:, -1]
        expected.append(state[0])
    assert LAW.trace(turns).traction == pytest.approx(expected, abs=1e-9)
    assert expected[-1] < 0.9 * expected[0]


def test_a_rising_jump_gives_the_bilinear_law():
    path = np.outer(np.linspace(0, 1.3 * CRITICAL, 200), [0.6, 0.7, -0.4])
    static = czm.Bilinear(K, FT, G, shear_stiffness=1500.0, shear_strength=FT * 0.75**0.5)
    for found, expected in zip(LAW.trace(path), static.trace(path), strict=True):
        assert found == pytest.approx(expected, abs=1e-9)


def test_nothing_wears_below_the_strength():
    trace = LAW.trace([0.99 * ONSET, -1.0] * 50)
    assert trace.traction[-2] == pytest.approx(0.99 * FT) and not trace.damage.any()


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.lists(st.floats(-0.2, 1.1), min_size=3, max_size=8))
def test_steps_do_not_matter_and_the_energy_balances(turns):
    turns, steps = CRITICAL * np.array([0.0, *turns]), 400
    path = np.interp(np.arange(steps * (len(turns) - 1) + 1) / steps, range(len(turns)), turns)
    fine, coarse = LAW.trace(path), LAW.trace(turns)
    assert fine.traction[::steps] == pytest.approx(coarse.traction, abs=1e-9)
    assert fine.dissipated[::steps] == pytest.approx(coarse.dissipated, abs=1e-9 * G)
    # The stored energy is half of traction times opening, so the rest of the work is this.
    lost = (fine.traction[:-1] * path[1:] - fine.traction[1:] * path[:-1]) / 2
    assert lost.sum() == pytest.approx(fine.dissipated[-1], abs=1e-3 * G)
    assert np.diff(fine.damage).min() >= 0 and np.diff(fine.dissipated).min() >= 0


@pytest.mark.parametrize("last", [0.2, 0.7, 1.5])
def test_the_tangent_matches_differences_after_cycles(last):
    path = np.outer([1.0, 0.1, 0.9, 0.4, last], [0.012, 0.01, -0.006])
    ends = [
        LAW.trace([*path[:-1], path[-1] + move]).traction[-1]
        for move in 1e-8 * np.vstack([np.eye(3), -np.eye(3)])
    ]
    expected = (np.array(ends[:3]) - ends[3:]).T / 2e-8
    assert LAW.trace(path).tangent[-1] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("ratio", [0.0, 0.5, 0.8])
def test_the_rate_of_the_jumps_is_that_of_steady_cycles(ratio):
    peaks = LAW.trace([0.02, 0.02 * ratio] * 120).traction[::2]
    rate = cyclic_damage(LAW.constants(LAW._values({})), 0.02 * ratio, 0.02)
    assert rate == pytest.approx(np.log(peaks[-2] / peaks[-1]), rel=1e-6)


def test_values_that_do_not_fit_are_refused():
    with pytest.raises(czm.InputError, match="must be at least the opening"):
        czm.Nguyen(K, FT, G, 0.01)
    with pytest.raises(czm.InputError, match="too small"):
        czm.Nguyen(K, FT, "G", 1.0).trace([0.0], G=1e-4)
