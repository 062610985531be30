"""Exact gradients against differences: their cost, their memory, and what FORM makes of them.

    python benchmarks/gradients.py [cost] [form]

Times are CPU seconds on one thread.
"""

import sys
import time
import tracemalloc

import numpy as np
import openturns as ot
from specimens import grid
from threadpoolctl import threadpool_limits

import ot_czm as czm
from ot_czm.models.pushover.solution import Solution

Box = czm.Box
WAYS = "auto", "differences"
BEAMS = {
    "exponential": (czm.Exponential, 200),
    "bilinear, off centre": (czm.Bilinear, 150),
    "bilinear, symmetric": (czm.Bilinear, 200),
}


def field_beam(law, crack):
    """A beam of 400 x 100 mm, whose strength has 100 coefficients on 121 points of its ligament."""
    structure = czm.Structure(
        grid(np.linspace(0, 400, 41), np.linspace(0, 100, 161)),
        plane="stress",
        thickness=50.0,
        materials={Box(): czm.Elastic(E=30e3, nu=0.2)},
        interfaces={
            Box(x=crack, y=(0, 25)): czm.Precrack(),
            Box(x=crack, y=(25, 100)): law(1e5, "ft", 0.1),
        },
        supports={Box(x=0, y=0): "xy", Box(x=400, y=0): "y"},
    )
    uniform = czm.Pushover(structure, czm.Displacement(Box(x=(190, 210), y=100), y=-0.2), 20)
    return czm.RandomFieldModel(uniform, {"ft": 0.15}, ot.AbsoluteExponential([20.0]), modes=100)


def function(model, output="peak_force", way="auto"):
    options = {"fixed": {"ft": 3.0}, "derivatives": way, "progress": False}
    return czm.ModelFunction(model, model.coefficients, [output], **options)


def seconds(call, *arguments, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        call(*arguments)
        times.append(time.process_time() - start)
    return min(times)


def megabytes(call, *arguments, **options):
    tracemalloc.start()
    call(*arguments, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def form(f, inputs, threshold):
    """Return FORM's beta, or None if it fails."""
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(inputs.getMean())
    force = ot.CompositeRandomVector(f, ot.RandomVector(inputs))
    analysis = ot.FORM(solver, ot.ThresholdEvent(force, ot.Less(), threshold))
    try:
        analysis.run()
    except RuntimeError:
        return None
    return analysis.getResult().getHasoferReliabilityIndex()


def cost():
    """A gradient by 100 coefficients, in solves; and its memory against a solve with its fields."""
    point = np.random.default_rng(0).normal(size=100)
    for label, beam in BEAMS.items():
        model = field_beam(*beam)
        solve = seconds(function(model), point)
        print(f"{label}: one solve takes {1e3 * solve:.1f} ms")
        for output in ("peak_force", "peak_displacement", "dissipated_energy"):
            f = function(model, output)
            solves = seconds(f.gradient, point) / solve
            print(f"  {output:18} {solves:5.1f} solves, {set(f.getDerivativeMethods().values())}")
        inputs = dict(zip(model.coefficients, point, strict=True), ft=3.0)
        history = megabytes(Solution.of, model._analysis, inputs, fields=True)
        gradient = megabytes(function(model).gradient, point)
        print(f"  memory {gradient:.1f} MB, against {history:.1f} MB: {gradient / history:.2f}")


def form_on_fields():
    """FORM on the 100 coefficients, for a peak force under 0.8 of that at their medians."""
    for label, beam in BEAMS.items():
        model, times = field_beam(*beam), []
        threshold = 0.8 * function(model)([0.0] * 100)[0]
        function(model).gradient([0.0] * 100)
        for way in WAYS:
            start = time.process_time()
            beta = form(function(model, way=way), model.distribution, threshold)
            times.append(time.process_time() - start)
            print(f"{label}, {way}: beta {beta} in {times[-1]:.2f} s", flush=True)
        print(f"  {times[1] / times[0]:.0f} times faster")


if __name__ == "__main__":
    ot.Log.Show(ot.Log.NONE)
    parts = {"cost": cost, "form": form_on_fields}
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()
