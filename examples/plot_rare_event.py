"""
How likely is a one-in-a-million failure, and what does it look like?
=====================================================================

A plain concrete beam is bent until it cracks at midspan. Its strength varies at random over the
depth, and its modulus and fracture energy from beam to beam. Four methods estimate the probability
that it cannot carry its load, all on the finite-element model: plain Monte Carlo would need 1e8
runs to reach 10%. FORM's design point is the most likely pattern of strength in a beam that fails.

You learn how the four compare in cost and in scatter. Units are N, mm and MPa, and all the
values are assumed.
"""

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import meshio
import numpy as np
import openturns as ot

import ot_czm as czm

DEPTH, ROWS, LOAD, FIXED = 100.0, 30, 7650.0, {"ft": 3.0}
folder = Path("rare_event_output")
folder.mkdir(exist_ok=True)
ot.RandomGenerator.SetSeed(0)

# %%
# The beam and its field
# ----------------------
# The strength has a coefficient of variation of 0.15, and a correlation length of 20 mm.
half = DEPTH * np.geomspace(1 / ROWS, 1.5, 14)
x, y = np.meshgrid([*-half[::-1], 0, *half], np.linspace(0, DEPTH, ROWS + 1), indexing="ij")
ids = np.arange(x.size).reshape(x.shape)
cells = np.stack([ids[:-1, :-1], ids[1:, :-1], ids[1:, 1:], ids[:-1, 1:]], -1).reshape(-1, 4)
structure = czm.Structure(
    meshio.Mesh(np.column_stack([x.ravel(), y.ravel()]), [("quad", cells)]),
    plane="stress",
    thickness=100.0,
    materials={czm.Box(): czm.Elastic(E="E", nu=0.2)},
    interfaces={czm.Box(x=0): czm.Bilinear(1e5, "ft", "Gf")},
    supports={czm.Box(x=-half[-1], y=0): "xy", czm.Box(x=half[-1], y=0): "y"},
)
uniform = czm.Pushover(structure, czm.Displacement(czm.Box(x=0, y=DEPTH), y=-0.15), steps=2)
model = czm.RandomFieldModel(uniform, {"ft": 0.15}, ot.SquaredExponential([20.0]))
print(f"{len(model.coefficients)} coefficients lose {model.lost_variance:.1%} of the variance.")

names = ["E", "Gf", *model.coefficients]
f = czm.ModelFunction(model, names, ["peak_force"], fixed=FIXED)
scalars = [ot.LogNormalMuSigma(30e3, 3e3), ot.LogNormalMuSigma(0.1, 0.015)]
inputs = ot.BlockIndependentDistribution(
    [*(law.getDistribution() for law in scalars), model.distribution]
)
ratio = ot.ComposedFunction(ot.SymbolicFunction("force", f"force / {LOAD}"), f)
event = ot.ThresholdEvent(ot.CompositeRandomVector(ratio, ot.RandomVector(inputs)), ot.Less(), 1.0)

# %%
# FORM and SORM
# -------------
# The search uses the model's exact gradient, and SORM's curvatures are finite differences of it.
solver = ot.AbdoRackwitz()
solver.setStartingPoint(inputs.getMean())
form = ot.FORM(solver, event)
form.run()
search = form.getResult().getOptimizationResult()
sorm = ot.SORMResult(form.getResult().getStandardSpaceDesignPoint(), event, False)
estimates = {
    "FORM": (form.getResult().getEventProbability(), None, search.getCallsNumber()),
    "SORM (Breitung)": (sorm.getEventProbabilityBreitung(), None, None),
}

# %%
# Importance sampling and subset simulation
# -----------------------------------------
# The first samples about the design point. The second knows nothing of it, so it would also find
# another way to fail, but it scatters far more. FORM's count of runs leaves out its gradients.
importance = ot.PostAnalyticalImportanceSampling(form.getResult())
importance.setMaximumCoefficientOfVariation(0.0)
subset = ot.SubsetSampling(event)
for label, algorithm in {"importance sampling": importance, "subset simulation": subset}.items():
    algorithm.setBlockSize(50)
    algorithm.setMaximumOuterSampling(10)
    algorithm.run()
    result = algorithm.getResult()
    scatter = round(result.getCoefficientOfVariation(), 2)
    estimates[label] = result.getProbabilityEstimate(), scatter, 50 * result.getOuterSampling()
columns = zip(["Pf", "its CoV", "runs"], zip(*estimates.values(), strict=True), strict=True)
title = f"Peak force under {LOAD:g} N; at the means it is {f(inputs.getMean())[0]:.0f} N"
print(czm.Table({"method": list(estimates), **dict(columns)}, title=title))

# %%
# The most likely failure
# -----------------------
# The beam that most likely fails is weak over its lower half, where it is in tension. It is weakest
# a quarter of the way up, and not at its face, which has long softened by the peak.
worst = FIXED | dict(zip(names, form.getResult().getPhysicalSpaceDesignPoint(), strict=True))
figure, (left, right) = plt.subplots(
    1, 2, figsize=(11, 4), width_ratios=(2, 1), layout="constrained"
)
model.plot_realisation("ft", worst, ax=left, label="ft at the design point (MPa)")
left.set(xlabel="x (mm)", ylabel="y (mm)")
height = model.points[:, 1]
for row in inputs.getSample(8):
    field = model.realisation(FIXED | dict(zip(names, row, strict=True)))
    (drawn,) = right.plot(field["ft"], height, color="0.75")
(likely,) = right.plot(model.realisation(worst)["ft"], height, "r", lw=2.5)
right.set(xlabel="tensile strength ft (MPa)", ylabel="y (mm)")
right.legend(
    [drawn, likely],
    ["drawn at random", "the design point"],
    loc="lower center",
    bbox_to_anchor=(0.5, 1),
)
figure.savefig(folder / "design_point.png")
shares = np.array(form.getResult().getImportanceFactors())
print(f"The field has {shares[len(scalars) :].sum():.0%} of the importance.")
