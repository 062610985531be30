"""A transient's result gives its fields wherever it is opened, or says why it cannot."""

import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import saved_objects

import ot_czm as czm

LOAD = """
import pickle, sys, numpy, warnings, ot_czm
warnings.simplefilter("error", ot_czm.AccuracyWarning)
numpy.save(sys.argv[1], pickle.load(sys.stdin.buffer).fields().stress)
"""


def test_a_result_gives_its_fields_in_a_fresh_process(tmp_path):
    model = saved_objects.models()["transient"]
    result = model.run(**saved_objects.inputs_of(model))
    before, stress = pickle.dumps(result), result.fields().stress
    assert pickle.dumps(result) == before and b"_solver." not in before
    subprocess.run([sys.executable, "-c", LOAD, tmp_path / "stress.npy"], input=before, check=True)
    assert np.load(tmp_path / "stress.npy") == pytest.approx(stress, abs=1e-6 * abs(stress).max())


def test_a_result_of_format_0_says_that_it_has_no_fields(tmp_path):
    archive = zipfile.ZipFile(Path(__file__).with_name("format_0.zip"))
    result = pickle.loads(archive.read("result.transient.pickle"))
    for call in (result.fields, lambda: result.write_vtu(tmp_path / "beam")):
        with pytest.raises(czm.InputError, match="without its model"):
            call()
    assert not list(tmp_path.iterdir())
