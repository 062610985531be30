"""Each cause of doubt reaches the user once, with a count, wherever its rows were solved."""

import concurrent.futures
import multiprocessing
import os
import pickle
import shutil
import signal
import sqlite3
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import specimens
from batch_models import Doubtful, Probe, exact, function, rows
from test_store import VERSION_1, on_disk, query

import ot_czm as czm
from ot_czm._accuracy import collected, doubt, once_per_cause
from ot_czm.batch import database, dispatch

pytestmark = pytest.mark.filterwarnings("error::ot_czm.AccuracyWarning")
X = rows(200)
COUNTS = Doubtful.counts(X)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.sqlite"


def counts(found):
    assert len({warning.cause for warning in found}) == len(found)
    return {warning.cause: (warning.count, warning.total) for warning in found}


def warned(call, *arguments):
    """Return the warnings of a call, which must all point to this file."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", czm.AccuracyWarning)
        call(*arguments)
    caught = [each for each in caught if each.category is czm.AccuracyWarning]
    assert {each.filename for each in caught} <= {__file__}
    return [each.message for each in caught]


def test_a_run_warns_once_for_each_cause_and_a_collector_stays_silent():
    run = once_per_cause(Doubtful().run)
    found = warned(lambda: run(a=2.0, b=2.0))
    assert [(w.cause, str(w)) for w in found] == [("large a", "a is 2."), ("large b", "b is 2.")]
    f = function(Doubtful())
    with collected() as outer:
        with collected() as inner:
            run(a=2.0, b=1.0)
        f([1.0, 2.0])
    assert (inner, outer) == ({"large a": "a is 2."}, {"large b": "b is 2."})
    assert counts(warned(f, [1.0, 2.0])) == {"large b": (2, 2)}


def test_a_function_warns_once_and_keeps_counting():
    f = function(Doubtful(), on_failure=0.0)
    assert not warned(f, [[1.0, 1.0], [2.0, -1.0]])  # A failed row has no result to doubt.
    (first,) = warned(f, [[1.0, 1.0], [1.75, 1.0], [2.0, 1.0]])
    assert str(first) == "In 2 of 4 rows so far, for example at a=1.75, b=1.0: a is 1.75."
    f.close()
    assert counts(warned(f, [2.0, 2.0])) == {"large b": (1, 5)}
    assert counts(f.getAccuracyWarnings()) == {"large a": (3, 5), "large b": (1, 5)}
    assert counts(warned(pickle.loads(pickle.dumps(f)), [2.0, 1.0])) == {"large a": (1, 1)}


@pytest.mark.parametrize("where", ["workers", "threads"])
def test_doubts_come_back_with_their_own_rows(where, path, monkeypatch):
    monkeypatch.setattr(dispatch, "START_SECONDS", {"fork": 0.02, "spawn": 0.02})
    with concurrent.futures.ThreadPoolExecutor(4) as threads:
        options = {"workers": 2} if where == "workers" else {"executor": threads}
        f = function(Doubtful(0.001), ("y", "process"), store=path, **options)
        assert counts(warned(f, X)) == COUNTS
        f.close()
    assert (set(np.array(f(X))[:, 1]) != {os.getpid()}) == (where == "workers")
    again = function(model := Doubtful(), ("y", "process"), store=path)
    assert counts(warned(again, X[::7])) == Doubtful.counts(X[::7])
    assert model.calls == 0


def test_a_doubt_of_rows_that_are_solved_together_counts_for_each():
    class Together(Probe):
        def _evaluate_rows(self, inputs, outputs):
            doubt("shared", "All rows have this.")
            return exact(np.column_stack([inputs["a"], inputs["b"]]))

    assert counts(warned(function(Together()), X)) == {"shared": (200, 200)}


def test_a_store_reports_its_doubts_to_those_who_read_it(path):
    warned(function(Doubtful(), store=path), X)
    store = czm.Store(path)
    assert counts(warned(store.sample)) == COUNTS
    assert counts(warned(store.to_csv, path.with_suffix(".csv"))) == COUNTS


def test_rows_that_are_not_yet_committed_keep_their_doubts(path):
    f = function(Doubtful(), store=path)
    warned(f, [2.0, 1.0])
    for a in (1.1, 1.2, 1.3, 1.9, 1.9):
        f([a, 1.0])
    assert counts(f.getAccuracyWarnings()) == {"large a": (3, 6)}
    f.close()


def test_an_error_filter_refuses_each_doubtful_call_and_loses_no_row(path):
    f = function(model := Doubtful(), store=path)
    for a in (1.1, 1.2, 1.3, 1.4):  # After these, quick calls are not committed at once.
        f([a, 1.0])
    for _ in range(2):
        with pytest.raises(czm.AccuracyWarning, match="rows so far"):
            f(X)
        assert on_disk(path) == model.calls == 204
    assert list(f([1.0, 1.0])) == [2.0, 1.0]


@pytest.mark.parametrize("derivatives", ["auto", "differences"])
def test_derivatives_warn_once(derivatives):
    class Differentiable(Doubtful):
        def _differentiable(self, outputs):
            return {"a", "b"}

        def _derivatives(self, inputs, names, outputs):
            self.run(**inputs)
            return np.array([[inputs["b"]], [inputs["a"]]])

    f = function(Differentiable(), ["z"], derivatives=derivatives)
    assert list(counts(warned(f.gradient, [1.8, 1.0]))) == ["large a"]
    assert not warned(f.hessian, [1.9, 1.0]) and not warned(f, [1.9, 1.0])


def test_a_short_load_warns_again_when_the_store_serves_it(path):
    structure = specimens.notched_beam(20, 10).structure
    model = czm.Pushover(structure, czm.Displacement(czm.Box(x=1000, y=200), y=-0.05), 5)
    point = list(specimens.MEANS["notched_beam"].values())

    def messages():
        f = czm.ModelFunction(model, outputs=["peak_force"], store=path)
        return {warning.cause: str(warning) for warning in warned(f, point)}

    first = messages()
    assert any("still rising" in message for message in first.values())
    assert messages() == first
    query(path, "UPDATE runs SET warnings = NULL")  # As in a store of format 1.
    assert list(messages()) == ["unchecked rows"]


def test_a_uqpy_runner_warns_and_counts():
    uqpy = pytest.importorskip("ot_czm.uqpy", exc_type=ImportError)
    runner = uqpy.run_model(Doubtful(), outputs=["y"])
    assert counts(warned(runner.run, X)) == COUNTS
    assert not warned(uqpy.limit_state(runner, below=2.0).run, X)
    assert counts(runner.accuracy_warnings) == Doubtful.counts(np.vstack([X, X]))


AFTER_UQPY = """
import warnings
import ot_czm as czm
from batch_models import Doubtful, function
warnings.filterwarnings("ignore", "b is", czm.AccuracyWarning)
warnings.filterwarnings("error", "a is 3", czm.AccuracyWarning)
import UQpy
czm.uqpy.run_model(Doubtful(), outputs=["y"]).run([[2.0, 1.0]])
for _ in range(3):
    Doubtful().run(a=1.75, b=2.0)
warnings.warn("Other warnings stay as UQpy left them.")
try:
    Doubtful().run(a=3.0, b=1.0)
except czm.AccuracyWarning:
    print("raised")
warnings.simplefilter("ignore", czm.AccuracyWarning)
warnings.simplefilter("ignore")
function(Doubtful())([4.0, 1.0])
"""


def test_importing_uqpy_hides_no_warning_and_no_filter():
    pytest.importorskip("ot_czm.uqpy", exc_type=ImportError)
    command = [sys.executable, "-c", AFTER_UQPY]
    done = subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "raised\n"), done.stderr
    shown = [line.partition("AccuracyWarning: ")[2] for line in done.stderr.splitlines()]
    assert list(filter(None, shown)) == [
        "In 1 of 1 rows so far, for example at a=2.0, b=1.0: a is 2.",
        "a is 1.75.",
    ]
    assert "Other warnings" not in done.stderr


def contents(path):
    runs = query(path, "SELECT id, study, inputs, outputs, failure FROM runs")
    return query(path, "SELECT * FROM studies"), runs


def test_a_store_of_format_1_is_migrated_whole_by_a_study_and_not_by_a_reader(path):
    shutil.copy(VERSION_1, path)
    before, reader = contents(path), czm.Store(path)
    assert len(reader.sample(1)[0]) == 2 and path.read_bytes() == VERSION_1.read_bytes()
    f = function(type("Probe", (Doubtful,), {})(), store=path)  # The stored study's model.
    assert query(path, "PRAGMA user_version") == [(2,)] and contents(path) == before
    assert counts(warned(f, [[9.0, 2.0], [1.75, 1.0]])) == {"large a": (1, 2)}
    assert counts(warned(reader.sample, 1)) == {"large a": (1, 3)}


def test_a_migration_that_is_killed_loses_nothing(path):
    def migrate_and_die():
        def statements():
            yield from steps
            os.kill(os.getpid(), signal.SIGKILL)

        first, steps = database.MIGRATIONS
        database.MIGRATIONS = first, statements()
        function(store=path)

    shutil.copy(VERSION_1, path)
    before = contents(path)
    (child := multiprocessing.get_context("fork").Process(target=migrate_and_die)).start()
    child.join()
    assert child.exitcode == -signal.SIGKILL
    assert czm.Store(path).studies[0].solved == 2
    with pytest.raises(sqlite3.OperationalError, match="no such table"):
        query(path, "SELECT * FROM warnings")
    assert list(function(model := Probe(), store=path)([9, 2])) == [5, 18]
    assert model.calls == 0 and contents(path) == before
