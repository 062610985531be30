"""
At what ground acceleration does a dam's base crack through?
============================================================

This repeats the third study of Hariri-Ardebili and Saouma, "Probabilistic fragility analysis of
cohesive crack models": a concrete dam on rock, under ground motions that intensify with time. The
limit states are cracks over 10, 30, 60 and 99% of the base. You learn to go from one earthquake
to a tornado diagram and to fragility curves against the peak ground acceleration (PGA).

The inputs' laws are the paper's, in SI units. It gives no geometry, so the Koyna dam's section is
assumed, as are the water, the damping and the correlations. The motions are synthetic. So only
trends can be compared with the paper, and this is no assessment of the real dam.

Run it with ``--full``, or set ``full`` in a notebook, for the paper's 100 samples with all inputs
random, and 30 with one. Finished runs are kept in a store, so a second run only draws.
"""

# %%

# sphinx_gallery_thumbnail_number = 2
import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import openturns as ot
from openturns.viewer import View

import ot_czm as czm

parser = argparse.ArgumentParser(description="Fragility of a gravity dam", allow_abbrev=False)
parser.add_argument("--full", action="store_true", help="more samples")
parser.add_argument("--workers", type=int, default=2)
arguments = parser.parse_known_args()[0]
full = arguments.full
size_alone, size_together = (30, 100) if full else (8, 30)

G, PGA = 9.80665, "PGA (g)"
folder = Path("gravity_dam_output")
folder.mkdir(exist_ok=True)
options = {"workers": arguments.workers, "store": folder / "runs.sqlite"}
ot.RandomGenerator.SetSeed(0)
dam = czm.cases.GravityDam()
states = list(dam.limit_states)
# Twice the default time step is short enough until the crack is through, where these runs stop.
models = [dam.model(motion, dt=0.005) for motion in (1, 2, 3)]
print(dam.sources())


def draw(graph, axes, title):
    View(graph, figure=axes.figure, axes=[axes])
    axes.figure.suptitle("")
    axes.set_title(title)


def capacities(models, sample, names):
    """Return the PGA in g at some states, as a mean over the motions, and whether all got there."""
    inputs, outputs = list(sample.getDescription()), [*names, *(f"{n}_reached" for n in names)]
    runs = [dam.function(inputs, outputs, model=model, **options)(sample) for model in models]
    pga, reached = np.split(np.array(runs), 2, axis=2)
    return pga.mean(0) / G, reached.all(0)


def fragility(pga, reached):
    columns = dict(zip(states, pga.T, strict=True))
    return czm.FragilityCurves(columns, reached=reached, intensity_name=PGA)


# %%
# The mesh, the modes and one response
# ------------------------------------
models[0].plot().set(xlabel="x (m)", ylabel="y (m)")
plt.savefig(folder / "mesh.png", dpi=130)

# %%
# The modes include the mass of the water, and the flexibility of the rock.
modes = models[0].modes(4, **dam.means)
figure, panels = plt.subplots(1, 4, figsize=(11, 3.4), layout="constrained")
for number, axes in enumerate(panels, 1):
    modes.plot(number, ax=axes).set(
        xlim=(-35, 105), ylim=(-40, 125), xlabel="x (m)", ylabel="y (m)"
    )
figure.savefig(folder / "modes.png", dpi=130)

# %%
# The crack runs from the heel in a few bursts. Once it is through, the dam slides.
result = dam.model(1).run(**dam.means)
reached_at = {"state": states, PGA: [round(result[state] / G, 4) for state in states]}
print(czm.Table(reached_at, title="At the means, under the first motion"))
figure, panels = plt.subplots(4, 1, figsize=(9, 9), sharex=True, layout="constrained")
motion = czm.endurance_motions()[0].scaled(0.25)
panels[0].plot(motion.time, motion.acceleration / G, linewidth=0.7, label="ground")
panels[0].plot(result.time, result.intensity / G, label="target PGA")
panels[0].set(ylabel="acceleration (g)", ylim=np.array([-1.3, 1.3]) * result.intensity[-1] / G)
panels[0].legend()
result.plot("crest", ax=panels[1], label="crest")
result.plot("sliding", ax=panels[1], label="sliding of the base")
result.plot("opening", ax=panels[1], label="opening of the base")
panels[1].set(xlabel="", ylabel="displacement (m)")
panels[1].legend()
result.plot("crack_ratio", ax=panels[2]).set(xlabel="")
cracks = panels[3].pcolormesh(
    result.time, result.interface_points[:, 0], result.damage.T, cmap="Reds"
)
panels[3].set(xlabel="time (s)", ylabel="distance from the heel (m)", xlim=(0, result.time[-1]))
figure.colorbar(cracks, ax=panels[3], label="damage")
figure.savefig(folder / "response.png", dpi=130)

# %%
# Stresses as the crack runs
# --------------------------
# The vertical stress at rest and at two limit states, with displacements magnified 200 times. The
# heel lifts, and the weight moves onto the toe. ParaView plays the whole run from ``dam.pvd``.
figure, panels = plt.subplots(1, 3, figsize=(12, 4.4), layout="constrained")
for time, axes in zip((0.0, result.crack_30_time, result.crack_60_time), panels, strict=True):
    fields = result.fields(result.time.searchsorted(time))
    fields.plot("stress_yy", scale=200, ax=axes, vmin=-3e6, vmax=0.0, label="vertical stress (Pa)")
    axes.set(xlim=(-20, 90), ylim=(-25, 110), xlabel="x (m)", ylabel="y (m)")
    axes.set_title(f"At {time:.2f} s")
figure.savefig(folder / "stress.png", dpi=130)
print(result.write_vtu(folder / "dam.pvd"))

# %%
# Which inputs matter? A tornado diagram from 99 runs
# ---------------------------------------------------
# Each input goes to 0.66 and 1.33 times its median, under three motions. The concrete's density
# leads by far, since weight holds the joint shut. The lightest dam fails before any shaking.
in_g = ot.SymbolicFunction(states, [f"{state} / {G}" for state in states])
in_g.setOutputDescription(states)
functions = [
    ot.ComposedFunction(in_g, dam.function(outputs=states, model=model, **options))
    for model in models
]
medians = {name: dam.means[name] for name in dam.random}
tornado = czm.Tornado(functions, medians, fractions=(0.66, 1.33))
swings = {state: np.round(tornado.getSwings(state), 4) for state in states}
print(czm.Table({"input": dam.random, **swings}, title="Swing of the PGA (g)"))
print("At the medians:", np.round(tornado.getOutputSample()[0], 4))
figure, panels = plt.subplots(2, 2, figsize=(10, 9), layout="constrained")
for state, axes in zip(states, panels.flat, strict=True):
    draw(tornado.draw(state), axes, f"Crack ratio {dam.limit_states[state]}")
    axes.set_xlabel(PGA)
figure.savefig(folder / "tornado.png", dpi=110)

# %%
# One input random at a time
# --------------------------
# The dispersion is the standard deviation of the logarithm of the PGA. The medians hardly depend on
# which input is random, but the density scatters the capacity several times as much as any other.
alone = {}
for name in dam.random:
    sample = ot.LHSExperiment(dam.distribution(name), size_alone).generate()
    alone[name] = fragility(*capacities(models, sample, states))

figure, panels = plt.subplots(2, 1, figsize=(10, 7), sharex=True, layout="constrained")
for axes, (label, getter) in zip(
    panels, {"median PGA (g)": "getMedian", "dispersion": "getDispersion"}.items(), strict=True
):
    columns = {s: [round(getattr(fit, getter)(s), 4) for fit in alone.values()] for s in states}
    print(czm.Table({"input": list(alone), **columns}, title=f"\nOne at a time: {label}"))
    for state, values in columns.items():
        axes.plot(list(alone), values, "o", label=f"crack ratio {dam.limit_states[state]}")
    axes.set_ylabel(label)
    axes.grid(alpha=0.3)
panels[1].set_xlabel("the input that is random")
panels[1].legend()
figure.savefig(folder / "one_at_a_time.png", dpi=130)

# %%
# All the inputs random
# ---------------------
# A capacity curve is a ladder of limit states: the PGA at which each level is first reached. Our
# dispersions are well below the paper's, and these samples are too few to show an effect of the
# correlation. In the fragility plots, crosses mark the samples and dashes each fit's 95% band.
ladders = {
    "crest": ("crest displacement (m)", np.linspace(0.01, 0.15, 15)),
    "crack_ratio": ("damage index: crack ratio", np.r_[0.05, np.arange(1, 10) / 10, 0.99]),
}
rungs = {f"{name} {level:.2f}": (name, level) for name in ladders for level in ladders[name][1]}
limits = {state: ("crack_ratio", level) for state, level in dam.limit_states.items()} | rungs
laddered = [dam.model(motion, dt=0.005, limits=limits) for motion in (1, 2, 3)]

figure, grid = plt.subplots(
    3, 2, figsize=(10, 12), sharex="row", sharey="row", layout="constrained"
)
dispersions = {}
for kind, panels in zip(("uncorrelated", "correlated"), grid.T, strict=True):
    distribution = dam.distribution(correlated=kind == "correlated")
    sample = czm.ImanConoverExperiment(distribution, size_together).generate()
    pga, reached = capacities(laddered, sample, list(limits))
    for axes, (name, (label, levels)) in zip(panels, ladders.items(), strict=False):
        own = [name == limits[key][0] and key in rungs for key in limits]
        curves = czm.CapacityCurves(
            [np.append(0.0, levels[got]) for got in reached[:, own]],
            [
                np.append(0.0, row[got])
                for row, got in zip(pga[:, own], reached[:, own], strict=True)
            ],
            grid=levels,
            demand_name=label,
            intensity_name=PGA,
        )
        draw(curves.draw(), axes, kind)
    fits = fragility(pga[:, :4], reached[:, :4])
    print(f"\nAll inputs random, {kind}\n{fits}")
    draw(fits.draw(), panels[2], kind)
    dispersions[kind] = [round(fits.getDispersion(state), 3) for state in states]
    dispersions[f"{kind}, paper"] = list(dam.reference[kind].values())
figure.savefig(folder / "all_random.png", dpi=100)
print(
    czm.Table({"state": states, **dispersions}, title="\nDispersions, beside the paper's Table 3")
)
