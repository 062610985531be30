"""
What do small tests say about the safety of a larger beam?
==========================================================

You learn to go from a test curve to a posterior to a failure probability. A small notched concrete
beam is calibrated on its curve of force against crack mouth opening, and then eight are fitted
together. The result is the input of a reliability analysis of a beam four times as large. Units
are N, mm and MPa.

The curves are synthetic: the model makes them, so the truth is known and there is no model error.
The noise, the prior, the scatter between specimens and the load are assumed.
"""

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import meshio
import numpy as np
import openturns as ot

import ot_czm as czm

TRUTH, NOISE = {"E": 37e3, "ft": 3.9, "Gf": 0.08}, 25.0
SCATTER = {"E": 1850.0, "ft": 0.39, "Gf": 0.008}
folder = Path("calibration_output")
folder.mkdir(exist_ok=True)
ot.RandomGenerator.SetSeed(0)


def beam(depth, rows, steps, notch=0.5):
    """Return a beam on a span of 2.5 depths, notched to a fraction of its depth."""
    half = depth * np.geomspace(1 / rows, 1.25, 14)
    x, y = np.meshgrid([*-half[::-1], 0, *half], np.linspace(0, depth, rows + 1), indexing="ij")
    ids = np.arange(x.size).reshape(x.shape)
    cells = np.stack([ids[:-1, :-1], ids[1:, :-1], ids[1:, 1:], ids[:-1, 1:]], -1).reshape(-1, 4)
    structure = czm.Structure(
        meshio.Mesh(np.column_stack([x.ravel(), y.ravel()]), [("quad", cells)]),
        plane="stress",
        thickness=50.0,
        materials={czm.Box(): czm.Elastic(E="E", nu=0.2)},
        interfaces={
            czm.Box(x=0, y=(0, notch * depth)): czm.Precrack(),
            czm.Box(x=0, y=(notch * depth, depth)): czm.Hordijk(1e6, "ft", "Gf"),
        },
        supports={czm.Box(x=-half[-1], y=0): "xy", czm.Box(x=half[-1], y=0): "y"},
    )
    punch = czm.Displacement(czm.Box(x=0, y=depth), y=-0.2)
    probes = {"cmod": czm.Probe.opening(czm.Box(x=0, y=0))}
    return czm.Pushover(structure, punch, steps=steps, probes=probes)


specimen = beam(50.0, rows=24, steps=80)

# %%
# A synthetic test
# ----------------
# It is saved as a machine might: a title, semicolons, decimal commas, and compression in kN.
run = specimen.run(**TRUTH)
gauge = np.linspace(0.0, 0.16, 1200).round(3)
force = np.interp(gauge - 0.012, run.curve("cmod"), run.force)
force += np.ravel(ot.Normal(0.0, NOISE).getSample(len(gauge)))
lines = ["Synthetic test", "", "Time;Load;CMOD", "s;kN;mm"]
for row, (x, y) in enumerate(zip(gauge, force, strict=True)):
    lines.append(f"{row / 4};{-y / 1000:.4f};{x:.3f}".replace(".", ","))
(folder / "synthetic_test.csv").write_text("\n".join(lines), encoding="utf-16")
print(*lines[:6], "...", sep="\n")

# %%
# Read it, and fit it
# -------------------
# ``cleaned`` takes the slack out. What it misses is fitted, as the offset.
raw = czm.MeasuredCurve.from_file(
    folder / "synthetic_test.csv", columns=("CMOD", "Load"), scale=(1, 1000)
)
curve = raw.cleaned()
guess = {"E": 30e3, "ft": 3.0, "Gf": 0.1, "slack": 0.0}
f = czm.CalibrationFunction(specimen, curve, guess, along="cmod", offset="slack")
fit = f.computeLeastSquares()
normal = fit.getParameterPosterior()
print(raw, curve, sep="\n")

# %%
# The Bayesian posterior
# ----------------------
# OpenTURNS' sampler needs the likelihood, and so the covariance of the readings' errors. Its
# proposals come from the least-squares posterior, made a little wider.
forces = f.getForceFunction()
precision = np.linalg.inv(f.computeErrorCovariance(fit.getParameterMAP()))
prior = ot.JointDistribution(
    [ot.Uniform(20e3, 60e3), ot.Uniform(1, 7), ot.Uniform(0.02, 0.2), ot.Uniform(-0.01, 0.01)]
)


def log_posterior(point):
    misfit = np.array(forces(point)) - curve.force
    return [prior.computeLogPDF(point) - misfit @ precision @ misfit / 2]


proposal = ot.Normal(normal.getMean(), 1.3 * normal.getStandardDeviation(), normal.getCorrelation())
sampler = ot.IndependentMetropolisHastings(
    ot.PythonFunction(4, 1, log_posterior), prior.getRange(), normal.getMean(), proposal
)
chain = sampler.getSample(1000).getMarginal([0, 1, 2])
low, high = (np.array(chain.computeQuantilePerComponent(p)) for p in (0.025, 0.975))
table = {
    "input": list(TRUTH),
    "truth": list(TRUTH.values()),
    "least squares": np.array(normal.getMean())[:3],
    "+- (95%)": 1.96 * np.array(normal.getStandardDeviation())[:3],
    "posterior, 2.5%": low,
    "posterior, 97.5%": high,
}
print(czm.Table(table, title=f"\nCalibration; {sampler.getAcceptanceRate():.0%} of moves accepted"))

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
left.plot(raw.abscissa, raw.force, ".", color="0.8", ms=3, label="as recorded (synthetic)")
left.plot(curve.abscissa, curve.force, ".", ms=3, label="cleaned")
left.plot(curve.abscissa, forces(list(guess.values())), "--", label="first guess")
left.plot(curve.abscissa, forces(normal.getMean()), "k", label="fit")
left.set(xlabel="crack mouth opening (mm)", ylabel="force (N)")
left.legend()
right.plot(*np.array(chain)[:, 1:].T, ".", ms=3, label="posterior")
right.plot(TRUTH["ft"], TRUTH["Gf"], "r*", ms=14, label="truth")
right.set(xlabel="tensile strength ft (MPa)", ylabel="fracture energy Gf (N/mm)")
right.legend()
figure.savefig(folder / "calibration.png")

# %%
# Several specimens
# -----------------
# That posterior says how well one specimen is known. Others differ from it by far more. Here eight
# beams with two depths of notch each have their own material, and noise that is correlated along
# the curve. They are fitted together, and their scatter is estimated.
rng = np.random.default_rng(0)
models, curves = [specimen, beam(50.0, rows=24, steps=80, notch=0.25)] * 4, []
opening = np.linspace(0.001, 0.12, 120)
for model in models:
    run = model.run(**{name: rng.normal(TRUTH[name], SCATTER[name]) for name in TRUTH})
    drift = np.convolve(rng.normal(0.0, 4.0, len(opening)), np.ones(12), "same")
    force = np.interp(opening, run.curve("cmod"), run.force) + drift
    curves.append(czm.MeasuredCurve(opening, force))
start = {name: guess[name] for name in TRUTH}
joint = czm.CalibrationFunction(models, curves, start, along="cmod")
mean = joint.computeLeastSquares().getParameterPosterior()
joint.setParameter(mean.getMean())
another = joint.computeLeastSquares(predictive=True).getParameterPosterior()
table = {
    "input": list(TRUTH),
    "true mean": list(TRUTH.values()),
    "fit": np.array(mean.getMean()),
    "+- (95%)": 1.96 * np.array(mean.getStandardDeviation()),
    "true scatter": list(SCATTER.values()),
    "deviation of one more": np.array(another.getStandardDeviation()),
}
print(czm.Table(table, title="\nEight specimens"))

figure, ax = plt.subplots(figsize=(6, 4.2), layout="constrained")
for number, test in enumerate(curves):
    label = ["notch of 25 mm", "notch of 12.5 mm"][number] if number < 2 else None
    ax.plot(test.abscissa, test.force, color=f"C{number % 2}", lw=0.8, label=label)
for number in (0, 1):
    fitted = joint([[number, x] for x in opening])
    ax.plot(opening, fitted, "k", label=None if number else "joint fit")
ax.set(xlabel="crack mouth opening (mm)", ylabel="force (N)", title="Synthetic tests")
ax.legend()
figure.savefig(folder / "specimens.png")

# %%
# The larger beam
# ---------------
# It is one more specimen, so its reliability needs the predictive distribution. The other two
# leave out the scatter, and give too low a probability of failure.
capacity = czm.ModelFunction(beam(200.0, rows=48, steps=3), list(TRUTH), ["peak_force"])
names = [*TRUTH, "load"]
material = ot.SymbolicFunction(names, list(TRUTH))
ratio = ot.ComposedFunction(capacity, material) / ot.SymbolicFunction(names, ["load"])
load = ot.GumbelMuSigma(2000.0, 200.0).getDistribution()
concretes = {
    "the first specimen": ot.NormalFactory().build(chain),
    "the mean of eight": mean,
    "one more specimen": another,
}
rows = []
for concrete in concretes.values():
    inputs = ot.BlockIndependentDistribution([concrete, load])
    solver = ot.Cobyla()
    solver.setStartingPoint(inputs.getMean())
    margin = ot.CompositeRandomVector(ratio, ot.RandomVector(inputs))
    form = ot.FORM(solver, ot.ThresholdEvent(margin, ot.Less(), 1.0))
    form.run()
    result = form.getResult()
    rows.append((result.getHasoferReliabilityIndex(), result.getEventProbability()))
betas, probabilities = zip(*rows, strict=True)
table = {"concrete": list(concretes), "beta": betas, "Pf": probabilities}
peak = capacity(mean.getMean())[0]
print(czm.Table(table, title=f"\nFORM for the beam of 200 mm, whose capacity is {peak:.0f} N"))
