"""The five AS4/PEEK tests, against their measured peaks, beam theory and the manual's table."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
from delamination_tests import ARM, MEASURED, PLY, TOUGHNESS, WIDTH, predict

ROOT = Path(__file__).parents[2]
DATA = ROOT.parent / "shared/public/experiments"


@pytest.mark.parametrize("name", MEASURED)
def test_the_prediction_is_converged_near_the_test_and_in_the_manual(name):
    specimen = MEASURED[name]
    peak, displacement = predict(specimen)
    assert predict(specimen, size=0.4, layers=2)[0] == pytest.approx(peak, rel=0.005)
    assert peak == pytest.approx(specimen.peak, rel=0.1)
    row = re.search(
        rf"^\| {name} \|(.*)\|$", (ROOT / "docs/experiments.md").read_text("utf-8"), re.M
    )
    *_, measured, stated, _, moved, stated_displacement, _ = row[1].split("|")
    assert (float(measured), float(moved)) == (specimen.peak, specimen.displacement)
    assert float(stated) == pytest.approx(peak, rel=0.01)
    assert float(stated_displacement) == pytest.approx(displacement, rel=0.03)


def test_the_double_cantilever_is_just_under_corrected_beam_theory():
    gamma = 1.18 * np.sqrt(PLY.E1 * PLY.E2) / PLY.G12
    chi = np.sqrt(PLY.E1 / (11 * PLY.G12) * (3 - 2 * (gamma / (1 + gamma)) ** 2))
    moment = np.sqrt(TOUGHNESS[0] * WIDTH * PLY.E1 * WIDTH * ARM**3 / 12)
    specimen = MEASURED["DCB"]
    assert 0.97 < predict(specimen)[0] / (moment / (specimen.crack + chi * ARM)) < 1.0


@pytest.mark.skipif(not DATA.exists(), reason="The measured curves are not here.")
def test_the_quoted_figures_are_those_of_the_data():
    specimens, curves = (
        list(csv.DictReader((DATA / f"reeder_as4peek_{name}.csv").read_text().splitlines()))
        for name in ("specimens", "curves")
    )
    assert [row["test"] for row in specimens] == list(MEASURED)
    for row, ours in zip(specimens, MEASURED.values(), strict=True):
        keys = "a0_mm", "lever_in_test_mm", "peak_measured_turon2006_N"
        assert [float(row[key] or 0) for key in keys] == [ours.crack, ours.lever or 0, ours.peak]
        own = [point for point in curves if point["test"] == row["test"]]
        x, force = np.array([(p["displacement_mm"], p["load_N"]) for p in own], float).T
        assert x[force == force.max()].mean() == pytest.approx(ours.displacement, abs=0.005)
