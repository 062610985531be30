"""
Will a notched specimen survive 25,000 cycles?
==============================================

One cohesive law starts a crack at a round notch, grows it, and breaks the specimen. You learn to
get its life, its Paris line and its residual strength, and the probability of an early failure by
FORM. Units are N, mm and MPa. The mesh comes from a script, so this page needs gmsh to load.

The specimen is a compact one, 50 mm wide. Its material is **assumed**, with the stiffness and
toughness of an aluminium alloy: fit ``fatigue_opening`` to a test of your own.
"""

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import openturns as ot

import ot_czm as czm

folder = Path("cohesive_fatigue_output")
folder.mkdir(exist_ok=True)
ot.RandomGenerator.SetSeed(0)

# %%
# The specimen
# ------------
# The load line is x = 0, and the root of the notch is 15 mm from it.
NOTCH = 15.0
script = folder / "compact.geo"
script.write_text("""
SetFactory("OpenCASCADE");
Rectangle(1) = {-12.5, -30, 0, 62.5, 60};
Rectangle(2) = {-12.5, -1.5, 0, 26, 3}; Disk(3) = {13.5, 0, 0, 1.5};
Disk(4) = {0, 13.75, 0, 6.25}; Disk(5) = {0, -13.75, 0, 6.25};
BooleanDifference(6) = {Surface{1}; Delete;}{Surface{2:5}; Delete;};
Point(101) = {15, 0, 0}; Point(102) = {50, 0, 0}; Line(101) = {101, 102};
BooleanFragments{Surface{6}; Delete;}{Curve{101}; Delete;}
Physical Surface("metal") = Surface{:};
Physical Curve("ligament") = Curve In BoundingBox{14, -0.1, -1, 51, 0.1, 1};
Physical Curve("upper hole") = Curve In BoundingBox{-7, 7, -1, 7, 21, 1};
Physical Curve("lower hole") = Curve In BoundingBox{-7, -21, -1, 7, -7, 1};
Field[1] = MathEval;
Field[1].F = "Min(3, 0.6 + 0.3 * (Abs(y) + Max(14 - x, 0) + Max(x - 32, 0)))";
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0; Mesh.ElementOrder = 2;
""")
law = czm.Nguyen(stiffness=1e6, strength="ft", energy="Gf", fatigue_opening="df")
structure = czm.Structure(
    script,
    plane="stress",
    thickness=5.0,
    materials={"metal": czm.Elastic(E=70e3, nu=0.33)},
    interfaces={"ligament": law},
    supports={czm.Box(x=50, y=30): "xy", czm.Box(x=50, y=-30): "x"},
)
pins = [czm.Force("upper hole", y=1.0), czm.Force("lower hole", y=-1.0)]
loading = czm.Cycles(maximum="P", minimum=350.0)
model = czm.CohesiveFatigue(structure, pins, loading)
means = {"ft": 350.0, "Gf": 20.0, "df": 30.0, "P": 3500.0}

# %%
# One life
# --------
# Only some of the cycles are solved: the others are jumped over, with a check on the error.
result = model.run(**means)
print(f"Life: {result.cycles:.0f} cycles, ended by {result.ended_by}")
print(
    f"Cycles solved: {result.solved_cycles}; points in the cohesive zone: {result.zone_points:.1f}"
)
cycles, grown = result.curve("cycles"), result.curve("length")
lengths = NOTCH + grown

worn = czm.CohesiveFatigue(structure, pins, loading, after="N")
strength = czm.ModelFunction(worn, ["N"], ["residual_strength"], fixed=means)
ages = result.cycles * np.array([0, 0.2, 0.4, 0.6, 0.8, 0.9, 0.95, 0.999])
strengths = np.ravel(strength(ages[:, None]))
print(czm.Table({"cycles": ages.round(), "strength (N)": strengths}, title="\nResidual strength"))

# %%
# The Paris line that follows from the law
# ----------------------------------------
# The same mesh gives K for a sharp crack. Growth is slow to start at the notch, then follows a
# power of the range of K, and runs away as the toughness is approached.
crack = czm.MeshCrack(structure, pins, start=czm.Box(x=NOTCH, y=0), offset=NOTCH)
marks = np.arange(NOTCH + 2, lengths[-1], 0.6)
rates = np.diff(marks) / np.diff(np.interp(marks, lengths, cycles))
ranges = crack.stress_intensity((marks[1:] + marks[:-1]) / 2, means["P"] - 350.0)

figure, (growth, paris, residual) = plt.subplots(1, 3, figsize=(11, 3.8), layout="constrained")
growth.plot(cycles / 1000, lengths)
growth.set(xlabel="thousands of cycles", ylabel="notch and crack (mm)", title="Growth")
paris.loglog(ranges, rates, "o", label="cohesive model")
paris.loglog(ranges, rates[0] * (ranges / ranges[0]) ** 4, label="exponent 4")
paris.set(xlabel="range of K (MPa √mm)", ylabel="da/dN (mm a cycle)", title="Growth rate")
paris.xaxis.set_minor_formatter("{x:.0f}")
paris.legend()
residual.plot(ages / 1000, strengths, "o-", label="residual strength")
residual.axhline(means["P"], color="C1", label="maximum of the cycles")
residual.set(xlabel="thousands of cycles", ylabel="force (N)", ylim=(0, None), title="Strength")
residual.legend(loc="lower left")
figure.savefig(folder / "life.png")

# %%
# The probability of an early failure
# -----------------------------------
# The inputs are lognormal, with assumed scatter. A life is smooth to about 0.1% from one input to
# the next, so FORM's tolerances are set to match, and its event is on the logarithm. About
# four specimens in a thousand fail early, and the load matters most.
REQUIRED = 25_000
scatter = {"ft": 0.05, "Gf": 0.10, "df": 0.20, "P": 0.05}
inputs = ot.JointDistribution(
    [ot.LogNormalMuSigma(means[k], scatter[k] * means[k]).getDistribution() for k in means]
)
inputs.setDescription(list(means))
log_life = czm.ModelFunction(model, inputs=list(means), outputs=["log10_cycles"])
vector = ot.CompositeRandomVector(log_life, ot.RandomVector(inputs))
event = ot.ThresholdEvent(vector, ot.Less(), np.log10(REQUIRED))

solver = ot.AbdoRackwitz()
solver.setStartingPoint(inputs.getMean())
form = ot.FORM(solver, event)
form.run()
found = form.getResult()
design = {
    "input": list(means),
    "mean": list(means.values()),
    "design point": found.getPhysicalSpaceDesignPoint(),
    "importance": found.getImportanceFactors(),
}
print(czm.Table(design, title=f"\nFailure within {REQUIRED} cycles"))
print(f"FORM: beta {found.getHasoferReliabilityIndex():.3f}, ", end="")
print(f"probability {found.getEventProbability():.2e}")

check = ot.PostAnalyticalImportanceSampling(found)
check.setMaximumOuterSampling(1)
check.setBlockSize(100)
check.run()
sampled = check.getResult()
print(f"Importance sampling, 100 lives: {sampled.getProbabilityEstimate():.2e}", end="")
print(f", with a standard error of {sampled.getStandardDeviation():.1e}")
