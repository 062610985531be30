"""A model with a closed form, which can be slow, fail, crash and tell where it ran."""

import math
import os
import signal
import time
from pathlib import Path

import numpy as np

import ot_czm as czm
from ot_czm._accuracy import doubt
from ot_czm.models.base import Model

CRASH = 666.0


class Probe(Model):
    inputs, outputs = ("a", "b"), ("y", "z", "process", "threads")

    def __init__(self, seconds=0.0, factor=1.0, log=None):
        self.seconds, self.factor, self.log = seconds, factor, log
        self.calls, self.prepared, self.fragile = 0, False, True

    def run(self, /, a, b):
        self.calls += 1
        if a < 0:
            raise czm.InputError("Input 'a' must not be negative.")
        if b < 0 and self.fragile:
            raise czm.SolveError("No equilibrium.")
        if b == CRASH:
            os.kill(os.getpid(), signal.SIGKILL)
        if self.seconds:
            time.sleep(self.seconds)
        return {"y": self.factor * math.sqrt(a) + b, "z": a * b, "process": os.getpid()}

    def _evaluate(self, inputs, outputs):
        result = self.run(**inputs)
        if "threads" in outputs:
            from ot_czm._threads import _thread_pools

            result["threads"] = max(pool["num_threads"] for pool in _thread_pools().info())
        return [result[name] for name in outputs]

    def _fingerprint(self):
        return f"probe {self.factor}"

    def _prepare(self, inputs):
        self.note("prepared")
        self.prepared = True

    def __setstate__(self, state):
        vars(self).update(state)
        self.note("arrived" if self.prepared else "arrived unprepared")

    def note(self, event):
        if self.log:
            with Path(self.log).open("a") as file:
                file.write(f"{os.getpid()} {event}\n")


class Doubtful(Probe):
    """Raises each of two doubts twice, if its input is large."""

    def run(self, /, a, b):
        for name, value in 2 * [("a", a), ("b", b)]:
            if value > 1.5:
                doubt(f"large {name}", f"{name} is {value:g}.")
        return super().run(a, b)

    @staticmethod
    def counts(x):
        return {f"large {name}": ((x[:, i] > 1.5).sum(), len(x)) for i, name in enumerate("ab")}


def rows(count, seed=0):
    return np.random.default_rng(seed).uniform(1, 2, (count, 2))


def exact(x):
    return np.column_stack([np.sqrt(x[:, 0]) + x[:, 1], x[:, 0] * x[:, 1]])


def function(model=None, outputs=("y", "z"), **options):
    return czm.ModelFunction(model or Probe(), ["a", "b"], outputs, **options)


def until(condition, seconds=30):
    """Wait for something that must happen."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "It never happened."
        time.sleep(0.02)
    return value
