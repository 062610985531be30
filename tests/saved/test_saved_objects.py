"""What any release saved opens whole in a fresh process, and what is saved now holds no solver."""

import copy
import dataclasses
import io
import json
import os
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openturns as ot
import pytest
import saved_objects
import specimens
from pytest import approx

import ot_czm as czm
from ot_czm import _saved
from ot_czm.models.pushover.analysis import Analysis

pytest.importorskip("ot_czm.uqpy", exc_type=ImportError)
HERE = Path(__file__).parent
# Their revision has risen since format 0, so their rows can be read but are not served.
PUSHOVERS = {"pushover", "cycled", "collapsed", "followed", "joint", "random_field", "curve"}
LOAD = """
import json, pathlib, pickle, sys, warnings
import saved_objects
from ot_czm.models.pushover.analysis import Analysis
warnings.simplefilter("ignore")
if sys.argv[1] == "format_0.zip":
    Analysis.smooth = saved_objects.AS_SOLVED
found = {"study": saved_objects.in_study("study.xml")}
for file in pathlib.Path().glob("*.pickle"):
    item = pickle.loads(file.read_bytes())
    found[file.stem] = saved_objects.readings(file.stem, item)
    pathlib.Path(f"{file.stem}.again").write_bytes(pickle.dumps(item))
print(json.dumps(found))
"""


def has_gmsh():
    try:
        import gmsh  # noqa: F401
    except (ImportError, OSError):
        return False
    return True


@pytest.fixture(scope="module", params=sorted(path.name for path in HERE.glob("format_*.zip")))
def archive(request, tmp_path_factory):
    """The unpacked folder, the values that were saved, and those that a fresh process finds."""
    folder = tmp_path_factory.mktemp(Path(request.param).stem)
    zipfile.ZipFile(HERE / request.param).extractall(folder)
    expected = json.loads((folder / "expected.json").read_text())
    for file in [] if has_gmsh() else folder.glob("*.scripted.pickle"):
        file.unlink()
        del expected[file.stem]
    paths = os.pathsep.join([str(HERE), os.environ.get("PYTHONPATH", "")])
    done = subprocess.run(
        [sys.executable, "-c", LOAD, request.param],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": paths},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return folder, expected, json.loads(done.stdout)


def assert_same(found, expected, name):
    for label, values in expected.items():
        if isinstance(values, str):
            assert found[label] == values, (name, label)
        else:
            size = np.abs(values).max(initial=1e-3)
            assert found[label] == approx(values, abs=1e-6 * size), (name, label)


def test_every_saved_object_gives_its_values_and_its_fields(archive):
    _, expected, found = archive
    assert set(found) == set(expected) - {"store"}
    for name, values in found.items():
        assert_same(values, expected[name], name)


class Inspector(pickle.Unpickler):
    """Notes the modules whose classes a pickle holds."""

    def __init__(self, data):
        super().__init__(io.BytesIO(data))
        self.names = set()

    def find_class(self, module, name):
        self.names.add(f"{module}.{name}")
        return super().find_class(module, name)


def test_what_is_saved_now_has_a_version_and_no_part_of_the_solver(archive, monkeypatch):
    folder, _, found = archive
    if folder.name.startswith("format_0"):
        monkeypatch.setattr(Analysis, "smooth", saved_objects.AS_SOLVED)
    inner = "_solver", "_moved", "problem", "solution", "replay", "condensation", "paths", "dofs"
    for file in folder.glob("*.again"):
        inspector = Inspector(data := file.read_bytes())
        item = inspector.load()
        assert not [name for name in inspector.names if set(name.split(".")) & set(inner)], file
        # OpenTURNS' own objects hold ours encoded, and a ready case holds nothing.
        assert b"ot_czm format" in data or file.stem in ("form.beam", "printed.case"), file
        if "scripted" not in file.stem:
            assert_same(saved_objects.readings(file.stem, item), found[file.stem], file.stem)


def test_a_saved_model_is_the_same_as_a_new_one(archive):
    """So it gives every corrected result, and shares the new one's rows in a store."""
    saved, new = (
        pickle.loads((archive[0] / "model.pushover.pickle").read_bytes()),
        saved_objects.models()["pushover"],
    )
    assert saved._key() == new._key()
    inputs = saved_objects.inputs_of(new)
    assert dict(saved.run(**inputs)) == dict(new.run(**inputs))


def test_a_saved_store_opens_whole_and_serves_the_rows_that_still_hold(archive):
    folder, expected, _ = archive
    store = czm.Store(folder / "store.sqlite")
    kept = [np.array(store.sample(study)[1]).tolist() for study in store.studies]
    assert kept == list(expected["store"].values())
    corrected = PUSHOVERS if folder.name.startswith("format_0") else set()
    for name, (function, rows) in saved_objects.stored_functions(store.path).items():
        served = np.array(store.sample(function)[1]).tolist()
        assert served == ([] if name in corrected else expected["store"][name]), name
        values = np.ravel(function(rows)).tolist()
        assert name in corrected or values == np.ravel(served).tolist()
        function.close()
    after = [np.array(store.sample(study)[1]).tolist() for study in store.studies]
    assert after[: len(kept)] == kept and len(after) == len(kept) + len(corrected)


def test_a_newer_format_is_refused(monkeypatch):
    monkeypatch.setattr(_saved, "FORMAT", _saved.FORMAT + 1)
    data = pickle.dumps(czm.Elastic(1.0, 0.2))
    monkeypatch.undo()
    with pytest.raises(czm.InputError, match="Upgrade ot_czm"):
        pickle.loads(data)


def test_a_form_result_takes_little_more_room_than_its_mesh():
    model, means = specimens.notched_beam(240, 60), specimens.MEANS["notched_beam"]
    function = czm.ModelFunction(model, ["ft"], ["peak_force"], fixed={"E": means["E"], "Gf": 0.1})
    assert len(pickle.dumps(saved_objects.form_result(function))) < 10e6


@pytest.mark.parametrize(
    "twin", [copy.copy, copy.deepcopy, lambda f: pickle.loads(pickle.dumps(f))]
)
def test_copies_keep_what_was_set_on_a_function(twin):
    functions = saved_objects.functions(saved_objects.models())
    functions["surface"] = czm.ResponseSurface([0, 1, 2, 3], [0, 1, 4, 9])
    for function in (functions[name] for name in functions if "life" not in name):
        outputs = [f"y{k}" for k in range(function.getOutputDimension())]
        function.setOutputDescription(outputs)
        function.setName("mine")
        function.note = "kept"
        copied = twin(twin(function))
        assert list(copied.getOutputDescription()) == outputs
        assert (copied.getName(), copied.note) == ("mine", "kept")
    for function in (functions["function"], functions["surface"]):
        function.setGradient(
            ot.NonCenteredFiniteDifferenceGradient([0.5], function.getEvaluation())
        )
        function.setHessian(ot.CenteredFiniteDifferenceHessian([0.7], function.getEvaluation()))
        copied = twin(twin(function))
        slope = (function([3.5])[0] - function([3.0])[0]) / 0.5
        assert copied.gradient([3.0])[0, 0] == approx(slope)
        assert copied.hessian([3.0])[0, 0, 0] == approx(function.hessian([3.0])[0, 0, 0])


@pytest.mark.parametrize("kind", [czm.Elastic, czm.Paris])
def test_a_key_stays_when_a_class_gains_an_optional_field(kind):
    fields = [("later", float, dataclasses.field(default=0.0, kw_only=True))]
    grown = dataclasses.make_dataclass(kind.__name__, fields, bases=(kind,), frozen=True)
    grown.__module__ = kind.__module__

    def key(part):
        if kind is czm.Paris:
            return czm.FatigueLife(part, czm.CentreCrack(99.0, 2.0), czm.Cycles(9.0), 1.0)._key()
        structure = saved_objects.beam(czm.Precrack(friction=0.5), part)
        return czm.Pushover(structure, czm.Displacement(saved_objects.PUNCH, y=-1.0))._key()

    assert key(kind(1.0, 0.3)) == key(grown(1.0, 0.3)) != key(grown(1.0, 0.3, later=1.0))


def test_every_model_is_stored_apart_from_its_other_revisions(monkeypatch, tmp_path):
    for name, (function, _) in saved_objects.stored_functions(tmp_path / "runs.sqlite").items():
        model = function._evaluator.task.model
        before, kind = model._key(), type(getattr(model, "model", model))
        with monkeypatch.context() as patch:
            patch.setattr(kind, "_revision", kind._revision + 1)
            assert model._key() != before, name
