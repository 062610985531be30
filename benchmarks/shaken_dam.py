"""The transient problem of speed.py, in SI units. Run alone, it prints the peer's input as JSON.

The dam is that of the case, with what OpenSeesPy too can express: a base that opens and slides with
Coulomb's friction, damping in proportion to the bulk's stiffness, and no uplift.
Its mesh is coarser than the case's.
"""

import json
import math

import numpy as np
import shaken_dam_mesh

import ot_czm as czm

DT, DURATION, RADIUS, PENALTY, RATIO, HERTZ, LEVEL = 0.005, 15.0, 0.5, 224e9, 0.05, 2.0, 91.75
MOTION = czm.endurance_motions()[0].scaled(0.25)
CASE = czm.cases.GravityDam()
MESH = shaken_dam_mesh.section()
FRICTION = czm.Precrack(friction="friction", stiffness=PENALTY)
MEANS = {name: CASE.means[name] for name in ("E_c", "nu_c", "rho_c", "E_f", "nu_f")}
MEANS["friction"] = 1.0
OUTPUTS = ["crest", "heel", "toe"]


def model(law):
    structure = czm.Structure(
        MESH,
        plane="stress",
        thickness=1.0,
        materials={
            "concrete": czm.Elastic("E_c", "nu_c", density="rho_c"),
            "rock": czm.Elastic("E_f", "nu_f", density=0.0),
        },
        interfaces={"base": law},
        supports={"bedrock": "xy"},
    )
    return czm.Transient(
        structure,
        czm.GroundMotion(x=MOTION),
        DT,
        duration=DURATION,
        preload=czm.SelfWeight(y=-9.81),
        reservoir=czm.Reservoir("upstream", level=LEVEL, density=1000.0, gravity=9.81),
        damping=czm.Rayleigh(RATIO, frequencies=(0.0, HERTZ)),
        probes={
            "crest": czm.Probe.displacement("crest", "x"),
            "heel": czm.Probe.opening(czm.Box(x=0.0, y=0.0)),
            "toe": czm.Probe.opening(czm.Box(x=70.0, y=0.0)),
        },
        spectral_radius=RADIUS,
    )


def description():
    """Return the problem at the means, for shaken_dam_opensees.py."""
    cells = dict(zip(MESH.cell_sets, (block.data for block in MESH.cells), strict=True))
    return MEANS | {
        "points": MESH.points.tolist(),
        "concrete": cells["concrete"].tolist(),
        "rock": cells["rock"].tolist(),
        "held": np.unique(cells["bedrock"]).tolist(),
        "ground": MOTION.acceleration.tolist(),
        "record_dt": MOTION.dt,
        "dt": DT,
        "steps": round(DURATION / DT),
        "radius": RADIUS,
        "penalty": PENALTY,
        "by_stiffness": RATIO / (math.pi * HERTZ),
        "level": LEVEL,
        "gravity": 9.81,
    }


if __name__ == "__main__":
    print(json.dumps(description()))
