"""Five delamination tests on AS4/PEEK, predicted from published inputs. Nothing is fitted.

    python benchmarks/delamination_tests.py

The tests are Reeder and Crews'. Inputs and measured peaks are quoted second-hand, from Camanho and
Davila (NASA/TM-2002-211737) and Turon et al. (2006). The displacements at the peaks are read from
the digitised curves in S. Castro's `panels`. Units are N, mm and MPa.
"""

import itertools
from typing import NamedTuple

import meshio
import numpy as np

import ot_czm as czm
from ot_czm import Box

SPAN, WIDTH, ARM = 102.0, 25.4, 1.56
PLY = czm.Orthotropic(E1=122.7e3, E2=10.1e3, G12=5.5e3, nu12=0.25)  # Poisson's ratio is assumed.
TOUGHNESS, EXPONENT = (0.969, 1.719), 2.284
STRENGTHS = {"ft": 80.0, "fs": 100.0}
GROWTH = 14.0  # The length ahead of the precrack that has fine elements.


class Specimen(NamedTuple):
    crack: float
    lever: float | None  # None for the double cantilever, and zero for the end-notched flexure.
    peak: float
    displacement: float


MEASURED = {
    "DCB": Specimen(32.9, None, 147.5, 5.39),
    "MMB20": Specimen(33.7, 97.4, 108.1, 8.98),
    "MMB50": Specimen(34.1, 42.2, 275.3, 5.44),
    "MMB80": Specimen(31.4, 27.6, 518.7, 5.26),
    "ENF": Specimen(39.2, 0.0, 748.4, 3.86),
}


def mesh(crack, size, layers):
    """Return a grid of nine-node quadrangles, `size` long where the crack grows."""
    ends = sorted([0.0, crack - 2, crack, crack + GROWTH, SPAN / 2, SPAN])
    x = [0.0]
    for a, b in itertools.pairwise(ends):
        h = size if crack - 2 <= a < crack + GROWTH else 5 * size
        x.extend(np.linspace(a, b, 2 * int(np.ceil((b - a) / h)) + 1)[1:])
    y = np.linspace(-ARM, ARM, 4 * layers + 1)
    node = np.arange(len(x) * len(y)).reshape(len(x), len(y))
    order = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1), (1, 1)]
    cells = np.stack([node[i : len(x) - 2 + i : 2, j : len(y) - 2 + j : 2] for i, j in order], -1)
    points = np.stack(np.meshgrid(x, y, indexing="ij"), -1)
    return meshio.Mesh(points.reshape(-1, 2), [("quad9", cells.reshape(-1, 9))])


def predict(s, size=0.2, layers=3, strengths=STRENGTHS):
    """Return the machine's peak force, and its displacement there."""
    law = czm.Bilinear(
        1e6,
        "ft",
        TOUGHNESS[0],
        shear_strength="fs",
        shear_energy=TOUGHNESS[1],
        mixed_mode="bk",
        exponent=EXPONENT,
    )
    hinge, middle = Box(x=0, y=ARM), Box(x=SPAN / 2, y=ARM)
    structure = czm.Structure(
        mesh(s.crack, size, layers),
        plane="stress",
        thickness=WIDTH,
        materials={Box(): PLY},
        interfaces={Box(x=(0, s.crack), y=0): czm.Precrack(), Box(x=(s.crack, SPAN), y=0): law},
        supports={Box(x=0, y=-ARM): "xy", Box(x=SPAN, y=-ARM): "y"},
    )
    if s.lever is None:
        control, ratio = czm.Displacement(hinge, y=6.0), 1.0
    elif s.lever == 0.0:
        control, ratio = czm.Displacement(middle, y=-4.6), 1.0
    else:
        # The lever needs no mesh: it pulls on the hinge and pushes on the middle in a fixed ratio.
        pull, push = 2 * s.lever / SPAN, 2 * s.lever / SPAN + 1
        control = [czm.Force(hinge, y=1e3 * pull), czm.Force(middle, y=-1e3 * push)]
        ratio = pull + push  # The control's force is the sum of the two.
    result = czm.Pushover(structure, control, steps=20).run(**strengths)
    return result.peak_force / ratio, result.peak_displacement * ratio


if __name__ == "__main__":
    rows = []
    for name, s in MEASURED.items():
        peak, displacement = predict(s)
        halved = {name: value / 2 for name, value in STRENGTHS.items()}
        rows.append(
            {
                "test": name,
                "measured (N)": s.peak,
                "predicted (N)": peak,
                "error (%)": 100 * (peak / s.peak - 1),
                "measured (mm)": s.displacement,
                "predicted (mm)": displacement,
                "finer mesh (%)": 100 * (predict(s, 0.1, 6)[0] / peak - 1),
                "half the strengths (%)": 100 * (predict(s, strengths=halved)[0] / peak - 1),
            }
        )
    print(czm.Table({key: [row[key] for row in rows] for key in rows[0]}))
