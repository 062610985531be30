"""One of each kind of object that users save, and the values that each must give when it is loaded.

    python tests/saved/saved_objects.py tests/saved/format_1.zip

writes them with the installed release. Do that once for each new format, and never rewrite an
archive: each stands for the files that users have kept.
"""

import contextlib
import dataclasses
import json
import pickle
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import meshio
import numpy as np
import openturns as ot

import ot_czm as czm
from ot_czm.laws import STORED

Box = czm.Box
VALUES = {"E": 3e4, "nu": 0.2, "ft": 3.0, "Gf": 0.05, "k": 1e3, "C": 2e-12, "w": 4.0, "s": 1.0}
VALUES |= {"ft_1": 0.5, "ft_2": -0.3}
PUNCH, MOUTH, LIGAMENT = Box(x=100, y=50), Box(x=100, y=0), Box(x=100, y=(12.5, 50))
IN_STUDY = (
    "function.function", "function.calibration_function", "function.curve_function", "form.beam"
)  # fmt: skip
SCRIPT = """Point(1) = {0, 0, 0, 1}; Point(2) = {2, 0, 0, 1}; Point(3) = {w, 0, 0, 1};
Point(4) = {w, 1, 0, 1}; Point(5) = {2, 1, 0, 1}; Point(6) = {0, 1, 0, 1};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5}; Line(5) = {5, 6};
Line(6) = {6, 1}; Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {2, 3, 4, -7}; Plane Surface(2) = {2};
Physical Surface("left") = {1}; Physical Surface("right") = {2};
Physical Curve("held") = {6}; Physical Curve("pulled") = {3};
"""


@dataclasses.dataclass(frozen=True)
class Spring(czm.Law):
    """A user's own law."""

    stiffness: float | str = czm.Law.parameter()

    def constants(self, values):
        return values["stiffness"], values["stiffness"]

    @staticmethod
    def kernel(constants, jump, old, new, traction, tangent):
        new[STORED] = 0.0
        for i in range(3):
            traction[i], tangent[i, i] = constants[0] * jump[i], constants[0]
            new[STORED] += 0.5 * traction[i] * jump[i]


def beam(law, material=None, rows=8):
    x, y = np.meshgrid([0, 50, 85, 100, 115, 150, 200], np.linspace(0, 50, rows + 1))
    corners = np.arange(x.size).reshape(x.shape)[:-1, :-1].reshape(-1, 1) + np.array([0, 1, 8, 7])
    return czm.Structure(
        meshio.Mesh(np.column_stack([x.ravel(), y.ravel()]), [("quad", corners)]),
        plane="stress",
        thickness=20.0,
        materials={Box(): material or czm.Elastic("E", 0.2, density=2.4e-9)},
        interfaces={Box(x=100, y=(0, 12.5)): czm.Precrack(), LIGAMENT: law},
        supports={Box(x=0, y=0): "xy", Box(x=200, y=0): "y"},
    )


def models():
    """Return the models by name. None needs gmsh."""
    push, unit = czm.Displacement(PUNCH, y=-0.08), czm.Force(PUNCH, y=-1.0)
    bilinear, mouth = czm.Bilinear(1e4, "ft", "Gf"), czm.Probe.opening(MOUTH)
    probes = {
        "mouth": mouth,
        "mouth_at_peak": mouth.at_peak(),
        "mouth_at_load": mouth.at(force=300.0),
        "size": czm.Probe.crack_size(),
        "load": czm.Probe.force().at(displacement=0.06),
        "support": czm.Probe.reaction(Box(x=0, y=0), "y"),
        "sag": czm.Probe.displacement(PUNCH, "y", relative_to=Box(x=0, y=50) & Box()),
    }
    plain = czm.Pushover(beam(bilinear), push, 8, probes=probes)
    ply = czm.Orthotropic(E1="E", E2=1e4, G12=5e3, nu12=0.3, angle=20.0, density=1e-6)
    table = czm.Tabulated([0.0, 0.01, 0.05], [3.0, 1.0, 0.0], stiffness=1e4, strength="ft")
    joint = czm.Joint(
        kn=1e4, kt=8e3, ft="ft", c=4.0, phi=35.0, phi_d=15.0,
        GI=0.05, GII=0.5, gamma=0.3, u_dmax=0.5,
    )  # fmt: skip
    shaking = czm.Motion(4e3 * np.sin(np.linspace(0, 6, 40)), dt=1e-4, units="m/s2")
    panel, cycles = czm.CentreCrack(width=152.4, thickness=2.54), czm.Cycles(23350, 4670)
    blocks = czm.LoadBlocks([czm.Cycles(2e4, 3e3, count=500), czm.Cycles(3e4, 0.0, count=1)])
    meshed = czm.MeshCrack(beam(czm.Precrack(), rows=20), unit, start=MOUTH)
    nguyen = czm.Nguyen(1e4, "ft", 0.05, fatigue_opening=1.5)
    return {
        "pushover": plain,
        "cycled": czm.Pushover(
            beam(czm.Hordijk(1e4, "ft", "Gf"), czm.Elastic("E", "nu", density=1e-6)),
            push,
            9,
            history=[0.6, 0.2, 1.0],
            preload=[czm.SelfWeight(y=-9.81), czm.Pressure(Box(y=50), 0.01)],
        ),
        "collapsed": czm.Pushover(
            beam(table, ply), czm.Force(PUNCH, y=-2e3), 5, max_displacement=0.2, solver="sparse"
        ),
        "followed": czm.Pushover(beam(czm.Petersson(1e4, "ft", 0.01)), push, 8, follow_path=True),
        "joint": czm.Pushover(beam(joint), push, 4),
        "own_law": czm.Pushover(beam(Spring("k")), push, 2),
        "random_field": czm.RandomFieldModel(
            plain, {"ft": 0.1}, ot.SquaredExponential([20.0]), modes=2
        ),
        "transient": czm.Transient(
            beam(bilinear),
            czm.GroundMotion(y=shaking, scale="s", metre=1000.0),
            preload=czm.SelfWeight(y=-9810.0),
            reservoir=czm.Reservoir(
                Box(y=0), level=150.0, density=1e-9, gravity=9810.0, uplift=LIGAMENT, up="x"
            ),
            damping=czm.Rayleigh(0.05, modes=(1, 3)),
            probes={"mouth": mouth},
            limits={"cracked": ("crack_ratio", 0.26)},
        ),
        "life": czm.FatigueLife(czm.Paris("C", 3.0), panel, cycles, 9.0, 49.8, after=1e5),
        "life_in_blocks": czm.FatigueLife(
            czm.Walker("C", 3.0, 0.5), czm.EdgeCrack(150.0, 3.0), blocks, 5.0, toughness=1500.0
        ),
        "life_in_history": czm.FatigueLife(
            czm.Forman("C", 3.0, toughness=2e3),
            czm.CompactTension(50.0, 10.0),
            czm.LoadHistory([0, 3, 1, 5, 2, 4, 0], scale=1e3),
            15.0,
        ),
        "life_on_mesh": czm.FatigueLife(
            czm.Paris("C", 3.0), meshed, czm.Cycles(5e3, 0.0), 15.0, 30.0
        ),
        "stress_life": czm.StressLife(czm.Basquin("k", -0.1), czm.Cycles(300.0, -300.0)),
        "cohesive_fatigue": czm.CohesiveFatigue(
            beam(nguyen), unit, czm.Cycles(maximum=400.0, minimum=50.0), after=5.0
        ),
    }


def scripted():
    """Return a model whose shape is an input. It needs gmsh."""
    with tempfile.TemporaryDirectory() as folder:
        (script := Path(folder, "bar.geo")).write_text(SCRIPT)
        structure = czm.Structure(
            czm.Geometry(script, w=("w", 3.9)),
            plane="strain",
            thickness=1.0,
            materials={"left": czm.Elastic("E", 0.0), "right": czm.Elastic(2e4, 0.0)},
            interfaces={czm.Between("left", "right"): czm.Exponential(1e5, "ft", "Gf")},
            supports={"held": "xy"},
        )
    return czm.Pushover(structure, czm.Displacement("pulled", x=0.01, y=0.0), 4)


def inputs_of(model):
    return {name: VALUES[name] for name in model.inputs}


def form_result(function):
    inputs = ot.Normal([3.0], [0.3])
    output = ot.CompositeRandomVector(function, ot.RandomVector(inputs))
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint([3.0])
    form = ot.FORM(solver, ot.ThresholdEvent(output, ot.Less(), 0.9 * function([3.0])[0]))
    form.run()
    return form.getResult()


def functions(made):
    model, fixed = made["pushover"], {"E": 3e4, "Gf": 0.05}
    result = model.run(**inputs_of(model))
    curve = czm.MeasuredCurve(result.displacement[:7], result.force[:7])
    tolerant = czm.ModelFunction(model, on_failure=-1.0, workers=2, step=0.02, scales={"ft": 2.0})
    tolerant([3e4, -3.0, 0.05])
    return {
        "function": czm.ModelFunction(model, ["ft"], ["peak_force"], fixed=fixed),
        "tolerant_function": tolerant,
        "life_function": czm.ModelFunction(made["life"], derivatives="differences"),
        "curve_function": czm.CurveFunction(model, ["ft"], fixed=fixed),
        "calibration_function": czm.CalibrationFunction(model, curve, {"ft": 2.8}, fixed=fixed),
    }


def objects():
    """Return all that is to be pickled, by name."""
    made = models() | {"scripted": scripted()}
    found = {f"model.{name}": model for name, model in made.items()}
    found |= {f"result.{name}": model.run(**inputs_of(model)) for name, model in made.items()}
    found["result.unread"] = made["pushover"].run(**inputs_of(made["pushover"]))
    found["result.unread_life"] = made["life"].run(**inputs_of(made["life"]))
    found |= {f"function.{name}": function for name, function in functions(made).items()}
    simple, normal = ot.SymbolicFunction(["a", "b"], ["a + 3 * b^2"]), ot.Normal([1, 2], [0.1, 0.2])
    design = czm.CentralCompositeExperiment(normal).generate()
    form = form_result(found["function.function"])
    amplitudes, lives = [320, 320, 260, 260, 220, 220], [1.2e4, 2.1e4, 0.9e5, 1.7e5, 5.1e5, 9.4e5]
    surface = czm.ResponseSurface(design, simple)
    return found | {
        "structure.beam": made["pushover"].structure,
        "fields.beam": found["result.pushover"].fields(5),
        "modes.beam": made["transient"].modes(2, **inputs_of(made["transient"])),
        "form.beam": form,
        "runner.beam": czm.uqpy.limit_state(found["function.function"], below=500.0),
        "report.surface": surface,
        "report.errors": surface.getErrors(),
        "report.screening": czm.Screening(simple, normal),
        "report.tornado": czm.Tornado(simple, normal, fractions=(0.5, 1.5)),
        "report.variation": czm.VariationSensitivities(simple, normal, 20),
        "report.sensitivities": czm.NormalisedSensitivities(form),
        "report.capacity": czm.CapacityCurves([0, 1, 2], [[0, 4, 1], [0, 5, 3], [0, 9, 2]]),
        "report.fragility": czm.FragilityCurves({"cracked": [1, 2, 4]}),
        "printed.table": czm.Table({"input": ["E", "ft"], "swing": [0.5, 12.0]}),
        "printed.curve": czm.MeasuredCurve([0.0, 0.1, 0.2], [0.0, 5.0, 3.0]),
        "printed.motion": czm.Motion([0.0, 0.2, 0.0], dt=0.01, units="g"),
        "printed.fit": czm.fit_basquin(amplitudes, lives, [False] * 6),
        "printed.case": czm.cases.JointInShear(),
        "printed.law": czm.Trapezoidal(1e4, "ft", 0.1, shear_strength=4.0, mixed_mode="bk"),
    }


def of_fields(fields):
    return {name: fields[name] for name in ("displacement", "von_mises", "damage", "opening")}


def of_result(result):
    found = {name: result[name] for name in result.outputs}
    found |= {f"curve of {name}": result.curve(name) for name in getattr(result, "curves", ())}
    # A transient's result of format 0 holds no model to give fields.
    if hasattr(type(result), "fields") and getattr(result, "_analysis", None):
        found |= {f"field of {name}": f for name, f in of_fields(result.fields(2)).items()}
    return found | {f"input {name}": value for name, value in result.inputs.items()}


def of_function(function):
    if isinstance(function, czm.CalibrationFunction):
        return {"value": function([0.05]), "parameter": function.getParameter()}
    point = [VALUES[name] for name in function.getInputDescription()]
    found = {"value": function(point), "failed": function.getFailedInputs()}
    return found | ({"gradient": function.gradient(point)} if hasattr(function, "gradient") else {})


def of_runner(runner):
    runner.run([[3.0]], append_samples=False)
    return {"value": runner.qoi_list}


READERS = {
    "model": lambda model: of_result(model.run(**inputs_of(model))),
    "result": of_result,
    "function": of_function,
    "structure": lambda structure: {"text": repr(structure)},
    "fields": of_fields,
    "modes": lambda modes: {"frequencies": modes.frequencies, "shapes": modes.shapes},
    "form": lambda result: {
        "index": result.getHasoferReliabilityIndex(),
        "value": result.getLimitStateVariable().getFunction()([3.0]),
    },
    "runner": of_runner,
    "report": lambda report: {"text": str(report.getTable())},
    "printed": lambda item: {"text": repr(item)},
}


def readings(name, item):
    """Return an object's values by label, as JSON holds them."""
    found = READERS[name.partition(".")[0]](item)
    return {k: v if isinstance(v, str) else np.ravel(v).tolist() for k, v in found.items()}


def in_study(path):
    """Return the values of the objects in a saved ``ot.Study``."""
    study = ot.Study(str(path))
    study.load()
    kinds = ot.Function, ot.Function, ot.PointToFieldFunction, ot.FORMResult
    function, calibration, curve, form = found = [kind() for kind in kinds]
    for name, item in zip(IN_STUDY, found, strict=True):
        study.fillObject(name, item)
    values = {"value": function([3.0]), "gradient": function.gradient([3.0])}
    values |= {"calibration": calibration([0.05]), "curve": curve([3.0])}
    values |= {f"form {label}": value for label, value in READERS["form"](form).items()}
    return {label: np.ravel(value).tolist() for label, value in values.items()}


# The pushovers of format 0 gave their outputs as solved. In place of `Analysis.smooth`, this lets
# an old model that solves again be held to its old values.
AS_SOLVED = property(lambda analysis: False, lambda analysis, value: None)


def stored_functions(path):
    """Return a function of each model that keeps its rows in a store, with a sample for each."""
    made = models()
    del made["own_law"]  # Its key holds bytecode, which changes with Python.
    found = {name: czm.ModelFunction(model, store=path) for name, model in made.items()}
    found["curve"] = czm.CurveFunction(made["pushover"], store=path)
    return {
        name: (f, np.outer([1.0, 1.01], [VALUES[x] for x in f.getInputDescription()]))
        for name, f in found.items()
    }


def write(archive):
    ot.RandomGenerator.SetSeed(0)
    made, expected, files = objects(), {}, {}
    for name, item in made.items():
        if "unread" in name:  # The others are saved with every cache filled.
            files[f"{name}.pickle"] = pickle.dumps(item)
        expected[name] = readings(name, item)
        files.setdefault(f"{name}.pickle", pickle.dumps(item))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        study = ot.Study("study.xml")
        for name in IN_STUDY:
            study.add(name, made[name])
        study.save()
        expected["study"], expected["store"] = in_study("study.xml"), {}
        for name, (function, rows) in stored_functions("store.sqlite").items():
            function(rows)
            function.close()
            expected["store"][name] = np.array(
                czm.Store("store.sqlite").sample(function)[1]
            ).tolist()
        files |= {name: Path(name).read_bytes() for name in ("study.xml", "store.sqlite")}
    with zipfile.ZipFile(archive, "x", zipfile.ZIP_LZMA) as file:
        for name, data in (files | {"expected.json": json.dumps(expected)}).items():
            file.writestr(name, data)


if __name__ == "__main__":
    import saved_objects  # So that the pickles name this module, and not __main__.

    warnings.simplefilter("ignore")
    saved_objects.write(sys.argv[1])
