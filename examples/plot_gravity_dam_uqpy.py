"""
How do I get a dam's fragility curves in UQpy?
==============================================

The dam study of Hariri-Ardebili and Saouma, "Probabilistic fragility analysis of cohesive crack
models", with UQpy's distributions and Latin hypercube. You learn to run earthquakes on several
cores through a ``RunModel``, and to get each fragility curve back as a UQpy distribution.

The inputs' laws are the paper's, in SI units. The section, the water and the correlations are
assumed, and the motions are synthetic. This page needs the extra ``uqpy``.
"""

# %%
import itertools
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from openturns.viewer import View
from UQpy.distributions import Lognormal, TruncatedNormal
from UQpy.sampling import LatinHypercubeSampling

import ot_czm as czm

G = 9.80665
folder = Path("gravity_dam_uqpy_output")
folder.mkdir(exist_ok=True)

# %%
# The inputs
# ----------
# UQpy wants a truncated law's bounds in standard deviations from its mean. The paper's sets have
# 100 samples, and this one has 30.
dam = czm.cases.GravityDam()
names, states, sources = list(dam.random), list(dam.limit_states), dam.sources()
rows = [sources["input"].index(name) for name in names]
columns = (np.array(sources[key])[rows] for key in ("mean", "deviation", "lower", "upper"))
marginals = [
    TruncatedNormal((low - mean) / deviation, (high - mean) / deviation, mean, deviation)
    for mean, deviation, low, high in zip(*columns, strict=True)
]
groups = ["kn", "kt"], ["ft", "c", "GI", "GII", "E_c"], ["phi", "phi_d"]
pairs = {pair: 0.6 for group in groups for pair in itertools.combinations(group, 2)}
criterion = czm.uqpy.ImanConover(pairs, names)
design = LatinHypercubeSampling(marginals, 30, criterion, np.random.RandomState(0))

# %%
# Three earthquakes for each dam
# ------------------------------
# The outputs are the peak ground acceleration (PGA) at which the crack covers 10, 30, 60 and 99% of
# the base, and whether it ever did. A dam's capacity is its mean over the motions. Crosses mark the
# samples, and dashes each fit's 95% band.
outputs = [*states, *(f"{state}_reached" for state in states)]
fixed = {name: mean for name, mean in dam.means.items() if name not in names}
runs = []
for motion in (1, 2, 3):
    model = dam.model(motion, dt=0.005)  # Short enough until the crack is through.
    runner = czm.uqpy.run_model(model, names, outputs, fixed=fixed, workers=2)
    runner.run(design.samples)
    runner.close()
    runs.append(runner.qoi_list)

pga, reached = np.split(np.array(runs), 2, axis=2)
capacities = dict(zip(states, pga.mean(0).T / G, strict=True))
fragility = czm.FragilityCurves(capacities, reached=reached.all(0), intensity_name="PGA (g)")
print(fragility)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
View(fragility.draw(), figure=figure, axes=[left])
figure.suptitle("")
left.set_title("Fragility curves")
right.plot(design.samples[:, names.index("rho_c")], capacities["crack_99"], "o", markersize=4)
right.set(xlabel="density of the concrete (kg/m³)", ylabel="PGA that cracks the base through (g)")
right.set_title("Weight matters most")
figure.savefig(folder / "fragility.png")

# %%
# Back in UQpy
# ------------
# The fitted median and dispersion describe the dams that stand under their static loads. The share
# of those that crack before any shaking comes on top. The lognormal is a rough fit here, so set it
# beside a plain count.
table = {"limit state": states, "fitted": [], "counted": []}
for state, values in capacities.items():
    capacity = Lognormal(s=fragility.getDispersion(state), scale=fragility.getMedian(state))
    at_rest = np.mean(values == 0)
    table["fitted"].append(round(at_rest + (1 - at_rest) * capacity.cdf([0.05])[0], 2))
    table["counted"].append(np.mean(values <= 0.05))
print(czm.Table(table, title="Probability of each state at a PGA of 0.05 g"))
