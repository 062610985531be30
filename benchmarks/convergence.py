"""The error in the peak force that `convergence` estimates, and what `refined` leaves of it.

    python benchmarks/convergence.py [--refined] [structure ...]

Each structure is meshed at three sizes. The true peak is that of a much finer second-order mesh,
which is generated directly and owes nothing to the package's refinement. Units are N, mm and MPa.
"""

import itertools
import sys
import tempfile
import time
import warnings
from pathlib import Path

import meshio
import numpy as np

import ot_czm as czm
from ot_czm.mesh.elements import ELEMENTS

Box = czm.Box
TOLERANCE = 0.005
CONCRETE = {Box(): czm.Elastic(30e3, 0.2)}
# The corners of the cells that fill a unit square or cube.
FILLINGS = {
    "quad": ["00 10 11 01"],
    "triangle": ["00 10 11", "00 11 01"],
    "hexahedron": ["000 100 110 010 001 101 111 011"],
    "tetra": [
        f"000 {a} 111" for a in ("100 110", "100 101", "010 110", "010 011", "001 101", "001 011")
    ],
}


def axis(*stations):
    """Return coordinates through some stations, each a position and the element size there."""
    found = [stations[0][0]]
    for (start, first), (end, last) in itertools.pairwise(stations):
        x = np.linspace(start, end, 4001)
        count = np.append(0.0, np.cumsum(np.diff(x) / np.linspace(first, last, 4000)))
        found += [*np.interp(np.linspace(0, count[-1], max(round(count[-1]), 1) + 1), count, x)[1:]]
    return np.array(found)


def grid(kind, *axes):
    """Return a mesh of any kind of element but wedges, on these coordinates."""
    element = ELEMENTS[kind]
    shape = ELEMENTS[element.family].shape(element.reference_nodes)
    corners = [[list(map(int, c)) for c in cell.split()] for cell in FILLINGS[element.family]]
    origins = np.array(list(np.ndindex(*(len(x) - 1 for x in axes))))
    halves = np.rint(2 * (origins[:, None, None] + shape @ np.array(corners))).astype(int)
    nodes, cells = np.unique(halves.reshape(-1, len(axes)), axis=0, return_inverse=True)
    points = [np.interp(i / 2, range(len(x)), x) for i, x in zip(nodes.T, axes, strict=True)]
    return meshio.Mesh(np.column_stack(points), [(kind, cells.reshape(-1, element.nodes))])


def beam(kind, h, law, notch=40, at=0, control=None):
    """A beam in three-point bending, on point supports, which cracks at x = `at`."""
    middle = sorted({-20, 0, 20, at})
    x = axis((-400, 8 * h), *((x, h) for x in middle), (400, 8 * h))
    interfaces = {Box(x=at, y=(notch, 200)): law}
    structure = czm.Structure(
        grid(kind, x, axis(*((y, h) for y in sorted({0, notch, 200})))),
        plane="stress",
        thickness=50.0,
        materials=CONCRETE,
        interfaces=interfaces | ({Box(x=at, y=(0, notch)): czm.Precrack()} if notch else {}),
        supports={Box(x=-400, y=0): "xy", Box(x=400, y=0): "y"},
    )
    return czm.Pushover(
        structure, control or czm.Displacement(Box(x=(-20, 20), y=200), y=-0.25), 20
    )


def notched_beam(h, kind="quad"):
    return beam(kind, h, czm.Bilinear(1e4, 3.3, 0.12))


def plain_beam(h, kind="triangle"):
    return beam(kind, h, czm.Hordijk(1e4, 3.3, 0.1), notch=0)


def eccentric_beam(h, kind="quad"):
    """Mixed mode, under force control."""
    law = czm.Petersson(1e4, 3.3, 0.1, shear_strength=5.0, shear_energy=0.5)
    return beam(kind, h, law, 80, -160, czm.Force(Box(x=(-20, 20), y=200), y=-2e4))


def arms(kind, h, law, supports, control, friction=0.0, material=None, wide=None):
    """Two arms of 40 x 1.5 mm, precracked over 16 mm."""
    x = axis((0, 4 * h), (16, h), (24, h), (32, 2 * h), (40, 4 * h))
    y = axis((-1.5, 1.5 * h), (0, h / 2), (1.5, 1.5 * h))
    structure = czm.Structure(
        grid(kind, x, y, *([] if wide is None else [wide])),
        materials={Box(): material or czm.Elastic(120e3, 0.3)},
        interfaces={
            Box(x=(0, 16), y=0): czm.Precrack(friction=friction),
            Box(x=(16, 40), y=0): law,
        },
        supports=supports,
        **({"plane": "strain", "thickness": 20.0} if wide is None else {}),
    )
    return czm.Pushover(structure, control, 20)


OPENING = [czm.Displacement(Box(x=0, y=1.5 * side), y=0.45 * side) for side in (1, -1)]


def double_cantilever(h, kind="quad"):
    return arms(kind, h, czm.Bilinear(1e5, 30.0, 0.26), {Box(x=40): "xy"}, OPENING)


def mixed_cantilever(h, kind="triangle"):
    law = czm.Exponential(1e5, 30.0, 0.26, shear_strength=50.0, shear_energy=1.0, mixed_mode="bk")
    return arms(kind, h, law, {Box(x=40): "xy"}, czm.Displacement(Box(x=0, y=1.5), y=1.6))


def end_notched_flexure(h, kind="quad"):
    """Mode II in a composite, with friction on the precrack."""
    law = czm.Trapezoidal(1e5, 40.0, 0.3, shear_strength=80.0, shear_energy=0.6)
    ply = czm.Orthotropic(E1=120e3, E2=10e3, G12=5e3, nu12=0.3, nu23=0.4)
    supports = {Box(x=0, y=-1.5): "y", Box(x=40, y=-1.5): "xy"}
    return arms(kind, h, law, supports, czm.Displacement(Box(x=24, y=1.5), y=-0.8), 0.4, ply)


def edge_cracked_plate(h, kind="triangle6"):
    """Tension under force control, with a process zone that is short beside the ligament."""
    law = czm.Tabulated([0, 1e-3, 0.006, 0.04], [0, 50, 20, 0])
    structure = czm.Structure(
        grid(
            kind,
            axis((0, 2 * h), (12, h), (20, h), (40, 4 * h)),
            axis((-60, 16 * h), (0, h), (40, 12 * h)),
        ),
        plane="strain",
        thickness=5.0,
        materials={Box(): czm.Elastic(20e3, 0.35)},
        interfaces={Box(x=(0, 12), y=0): czm.Precrack(), Box(x=(12, 40), y=0): law},
        supports={Box(y=-60): "xy"},
    )
    return czm.Pushover(structure, czm.Force(Box(y=40), y=1e4), 20)


def sheared_joint(h, kind="quad"):
    """A block that is pressed on to another, and pushed sideways."""
    law = czm.Joint(
        kn=2e3, kt=2e3, ft=2, c=3, phi=38, phi_d=10, GI=0.1, GII=0.3, gamma=0.3, u_dmax=5
    )
    structure = czm.Structure(
        grid(kind, axis((0, h), (400, h)), axis((-100, 2 * h), (0, h), (50, h), (100, h))),
        plane="strain",
        thickness=100.0,
        materials=CONCRETE,
        interfaces={Box(y=0): law},
        supports={Box(y=-100): "xy"},
    )
    push = czm.Displacement(Box(x=0, y=(50, 100)), x=0.4)
    return czm.Pushover(structure, push, 20, preload=czm.Pressure(Box(y=100), 1.0))


HOLE = """
Point(1) = {0, -40, 0, 4 * h}; Point(2) = {30, -40, 0, 4 * h}; Point(3) = {30, 0, 0, h};
Point(4) = {30, 50, 0, 4 * h}; Point(5) = {0, 50, 0, 4 * h}; Point(6) = {0, 8, 0, h};
Point(7) = {8, 0, 0, h}; Point(8) = {0, -8, 0, h}; Point(9) = {0, 0, 0};
For i In {1 : 5}
  Line(i) = {i, i + 1};
EndFor
Circle(6) = {6, 9, 7}; Circle(7) = {7, 9, 8}; Line(8) = {8, 1}; Line(9) = {7, 3};
Curve Loop(1) = {1, 2, -9, 7, 8}; Curve Loop(2) = {9, 3, 4, 5, 6};
Plane Surface(1) = {1}; Plane Surface(2) = {2}; Recombine Surface{2};
Mesh.ElementOrder = 2;
"""


def open_hole(h, kind=None):
    """Half a plate with a hole, in curved triangles and unstructured quadrilaterals from gmsh."""
    with tempfile.TemporaryDirectory() as folder:
        (script := Path(folder, "hole.geo")).write_text(HOLE)
        mesh = czm.Geometry(script, h=h)
    structure = czm.Structure(
        mesh,
        plane="stress",
        thickness=4.0,
        materials={Box(): czm.Elastic(3e3, 0.35)},
        interfaces={Box(y=0): czm.Nguyen(1e4, 40.0, 2.0, fatigue_opening=1.0)},
        supports={Box(y=-40): "y", Box(x=0): "x"},
    )
    return czm.Pushover(structure, czm.Displacement(Box(y=50), y=1.0), 20)


def cantilever_3d(h, kind="hexahedron"):
    wide = axis((0, 4 * h), (3, 2 * h))
    supports = {Box(x=40): "xyz", Box(z=0): "z"}
    return arms(kind, h, czm.Bilinear(1e5, 30.0, 0.26), supports, OPENING, wide=wide)


def notched_block_3d(h, kind="tetra"):
    """A block with a notch in one corner of its section, pulled apart."""
    across = axis((0, h), (40, h), (80, h))
    structure = czm.Structure(
        grid(kind, axis((-80, 3 * h), (0, h), (120, 4 * h)), across, across),
        materials=CONCRETE,
        interfaces={
            Box(x=0, y=(0, 40), z=(0, 40)): czm.Precrack(),
            Box(x=0, y=(40, 80)): (law := czm.Bilinear(1e4, 3.3, 0.02)),
            Box(x=0, y=(0, 40), z=(40, 80)): law,
        },
        supports={Box(x=-80): "xyz"},
    )
    return czm.Pushover(structure, czm.Displacement(Box(x=120), x=0.025), 10)


# Each structure's three element sizes, and the size and the element of its true solution.
STRUCTURES = {
    notched_beam: ([40, 20, 5], 0.8, "quad9"),
    plain_beam: ([40, 20, 5], 1.2, "quad9"),
    eccentric_beam: ([40, 20, 8], 1.2, "quad9"),
    double_cantilever: ([2, 0.8, 0.25], 0.05, "quad9"),
    mixed_cantilever: ([1.5, 0.6, 0.25], 0.06, "quad9"),
    end_notched_flexure: ([2, 0.8, 0.3], 0.08, "quad9"),
    edge_cracked_plate: ([4, 2, 1], 0.1, "quad9"),
    sheared_joint: ([50, 25, 10], 2, "quad9"),
    open_hole: ([6, 4, 2], 0.2, None),
    cantilever_3d: ([2, 1, 0.5], 0.25, "hexahedron27"),
    notched_block_3d: ([40, 20, 13], 8, "hexahedron27"),
}


def watched(call):
    """Return a call's result, and a text with its seconds and its warnings."""
    start = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", czm.AccuracyWarning)
        found = call()
    causes = [each.message.cause for each in caught if each.category is czm.AccuracyWarning]
    return found, f"{time.process_time() - start:5.1f} s {', '.join(causes)}"


def peak(model):
    return watched(model.run)[0].peak_force


def measure(build, refine):
    """Print a line for each mesh, and return its estimated and its true error."""
    sizes, *finest = STRUCTURES[build]
    true, found = peak(build(*finest)), []
    for h in sizes:
        model = build(h)
        error = peak(model) / true - 1
        study, note = watched(model.convergence)
        found.append((estimate := study.error.get("peak_force", 0.0), error))
        line = f"{build.__name__:20} h {h:<5} true {error:+8.2%}, estimated {estimate:+8.2%}"
        print(f"{line} on {len(study.dofs)} meshes to {study.dofs[-1]:7} dofs {note}", flush=True)
        if refine:
            finer, note = watched(lambda: model.refined(TOLERANCE))  # noqa: B023
            size = finer.structure._facts()["mesh"]
            print(f"{'refined:':>33} {peak(finer) / true - 1:+8.2%}, {size} {note}", flush=True)
    return found


if __name__ == "__main__":
    names = set(sys.argv[1:]) - {"--refined"}
    chosen = [build for build in STRUCTURES if build.__name__ in names or not names]
    estimates, errors = np.concatenate(
        [measure(build, "--refined" in sys.argv) for build in chosen]
    ).T
    ratios = estimates / errors
    within = (ratios >= 1 / 1.5) & (ratios <= 1.5)
    print(f"{within.sum()} of {len(ratios)} estimates are within a factor of 1.5.")
    print(f"Their ratios run from {ratios[within].min():.2f} to {ratios[within].max():.2f}.")
    print("The true errors of the others:", *(f"{error:+.3%}" for error in errors[~within]))
