"""Structures of many kinds in N, mm and MPa, each with an output whose probability is wanted.

Each function takes a `Meshing`, and a `Pushover`'s options.
"""

from collections.abc import Callable
from typing import NamedTuple

import meshio
import numpy as np
import openturns as ot
from specimens import grid

import ot_czm as czm

Box, Probe = czm.Box, czm.Probe
CONCRETE, PLY = {"E": 36e3, "ft": 4.1, "Gf": 0.09}, {"E": 120e3, "ft": 15.0, "Gf": 0.26}
VARIATIONS = {"E": 0.05, "ft": 0.1, "Gf": 0.15, "mu": 0.15}


class Job(NamedTuple):
    model: czm.Pushover
    means: dict
    output: str = "peak_force"
    fails_below: bool = True

    def function(self, **options):
        return czm.ModelFunction(self.model, list(self.means), [self.output], **options)

    def marginals(self):
        return [
            ot.LogNormalMuSigma(mean, VARIATIONS[name] * mean).getDistribution()
            for name, mean in self.means.items()
        ]


def quadratic(x, y):
    """Return a grid of nine-node quadrangles."""
    x, y = (np.interp(np.arange(2 * len(v) - 1) / 2, np.arange(len(v)), v) for v in (x, y))
    points = np.stack(np.meshgrid(x, y, indexing="ij"), -1).reshape(-1, 2)
    ids = np.arange(len(points)).reshape(len(x), len(y))
    order = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1), (1, 1)]
    cells = [ids[i : len(x) - 2 + i : 2, j : len(y) - 2 + j : 2].ravel() for i, j in order]
    return meshio.Mesh(points, [("quad9", np.stack(cells, 1))])


def triangles(x, y):
    """Return a grid of three-node triangles."""
    quads = (mesh := grid(x, y)).cells[0].data
    return meshio.Mesh(mesh.points, [("triangle", np.vstack([quads[:, :3], quads[:, [0, 2, 3]]]))])


class Meshing(NamedTuple):
    fineness: float = 1.0  # A factor on the number of elements along every axis.
    grid: Callable | None = None  # In place of the structure's own kind of element.

    def times(self, factor):
        return self._replace(fineness=factor * self.fineness)

    def divided(self, *parts):
        """Return coordinates from an alternation of ends and numbers of elements."""
        pieces = zip(parts[::2], parts[2::2], parts[1::2], strict=False)
        spans = [np.linspace(a, b, max(round(n * self.fineness), 1), False) for a, b, n in pieces]
        return np.append(np.concatenate(spans), parts[-1])


USUAL = Meshing()


def _beam(meshing, law, *width, crack=300.0, own=grid):
    """A beam of 600 x 150 mm with a notch of 45 mm."""
    x = meshing.divided(0, 10, crack - 90, 6, crack - 30, 6, crack, 6, crack + 30, 6, crack + 90)
    x = np.append(x[:-1], meshing.divided(crack + 90, 10, 600))
    y = meshing.divided(0, 9, 45, 21, 150)
    held = {Box(x=0): "y", Box(x=600): "y", Box(x=0, y=0): "x"}
    return czm.Structure(
        (meshing.grid or own)(x, y, *width),
        materials={Box(): czm.Elastic("E", 0.18, density=2.4e-9)},
        interfaces={Box(x=crack, y=(0, 45)): czm.Precrack(), Box(x=crack, y=(45, 150)): law},
        supports=held | ({Box(x=0, y=0, z=0): "z", Box(x=600, y=0, z=0): "z"} if width else {}),
        **({} if width else {"plane": "stress", "thickness": 80.0}),
    )


def _punch(crack=300.0):
    return Box(x=(crack - 30, crack + 30), y=150)


def _push(to=0.3):
    return czm.Displacement(Box(x=300, y=150), y=-to)


def notched_beam(meshing=USUAL, **options):
    beam = _beam(meshing, czm.Bilinear(1e5, "ft", "Gf"))
    return Job(czm.Pushover(beam, _push(), 30, **options), CONCRETE)


def deflection_at_peak(meshing=USUAL, **options):
    return notched_beam(meshing, **options)._replace(output="peak_displacement", fails_below=False)


def off_centre(meshing=USUAL, **options):
    """Hordijk's law in a mix of modes, under the beam's own weight."""
    beam = _beam(meshing, czm.Hordijk(1e5, "ft", "Gf"), crack=210.0)
    weight = czm.SelfWeight(y=-9810.0)
    return Job(czm.Pushover(beam, _push(), 20, preload=weight, **options), CONCRETE)


def limit_load(meshing=USUAL, **options):
    """Petersson's law under force control, on second-order elements."""
    beam = _beam(meshing.times(0.5), czm.Petersson(1e5, "ft", "Gf"), own=quadratic)
    return Job(czm.Pushover(beam, czm.Force(_punch(), y=-2e4), 10, **options), CONCRETE)


def opening_under_load(meshing=USUAL, **options):
    """A tabulated law, and the crack mouth's opening at a service load."""
    law = czm.Tabulated(
        [0, 0.01, 0.04, 0.1], [4, 2.2, 0.7, 0], stiffness=1e5, strength="ft", energy="Gf"
    )
    probes = {"mouth": Probe.opening(Box(x=300, y=0)).at(force=2900.0)}
    model = czm.Pushover(_beam(meshing, law), _push(), 20, probes=probes, **options)
    return Job(model, CONCRETE, "mouth", False)


def dissipation(meshing=USUAL, **options):
    """The trapezoidal law, and the energy that is spent by a given deflection."""
    beam = _beam(meshing, czm.Trapezoidal(1e5, "ft", "Gf"))
    return Job(czm.Pushover(beam, _push(0.25), 20, **options), CONCRETE, "dissipated_energy")


def joint(meshing=USUAL, **options):
    """The dilatant joint, off the centre."""
    shear = {"c": 9.0, "phi": 35.0, "phi_d": 15.0, "GII": 1.0, "gamma": 0.3, "u_dmax": 1.0}
    law = czm.Joint(kn=1e5, kt=1e5, ft="ft", GI="Gf", **shear)
    return Job(czm.Pushover(_beam(meshing, law, crack=210.0), _push(), 20, **options), CONCRETE)


def solid(meshing=USUAL, **options):
    """A 3D beam that is loaded near one face."""
    beam = _beam(
        meshing.times(0.7), czm.Bilinear(1e5, "ft", "Gf"), meshing.divided(0, 2, 40, 2, 80)
    )
    push = czm.Displacement(Box(x=300, y=150, z=(0, 40)), y=-0.3)
    return Job(czm.Pushover(beam, push, 10, **options), CONCRETE)


def _arms(meshing, law, supports, below=1.5, friction=0.0):
    """Two arms of 100 mm on second-order elements, with a precrack of 30 mm."""
    x = meshing.divided(0, 10, 28, 4, 30, 40, 50, 40, 70, 12, 100)
    crack, layers = czm.Precrack(friction=friction), 2 if meshing.grid else 1
    return czm.Structure(
        (meshing.grid or quadratic)(x, meshing.divided(-below, layers, 0, layers, 1.5)),
        plane="strain",
        thickness=20.0,
        materials={Box(): czm.Elastic("E", 0.3)},
        interfaces={Box(x=(0, 30), y=0): crack, Box(x=(30, 100), y=0): law},
        supports=supports,
    )


def _mixed(kind=czm.Bilinear):
    return kind(1e6, "ft", "Gf", shear_strength=60.0, shear_energy=1.0, mixed_mode="bk", exponent=2)


def _opened(to, below=1.5):
    return [czm.Displacement(Box(x=0, y=y), y=u) for y, u in ((1.5, to / 2), (-below, -to / 2))]


def cantilever(meshing=USUAL, **options):
    arms = _arms(meshing, czm.Bilinear(1e6, "ft", "Gf"), {Box(x=100): "xy"})
    probes = {"load": Probe.force(), "load_at_38": Probe.force().at_crack_size(38.0)}
    return Job(czm.Pushover(arms, _opened(4.5), 30, probes=probes, **options), PLY)


def growing_crack(meshing=USUAL, **options):
    return cantilever(meshing, **options)._replace(output="load")


def load_at_size(meshing=USUAL, **options):
    return cantilever(meshing, **options)._replace(output="load_at_38")


def unequal_arms(meshing=USUAL, **options):
    """The exponential law in a mix of modes."""
    arms = _arms(meshing, _mixed(czm.Exponential), {Box(x=100): "xy"}, below=3.0)
    return Job(czm.Pushover(arms, _opened(2.2, 3.0), 20, **options), PLY)


def rough_flexure(meshing=USUAL, **options):
    """End-notched flexure with friction. The crack jumps, and the force later rises again."""
    law = czm.Bilinear(1e6, 30.0, 0.26, shear_strength="ft", shear_energy="Gf")
    supports = {Box(x=0, y=-1.5): "y", Box(x=100, y=-1.5): "xy"}
    arms, push = _arms(meshing, law, supports, friction="mu"), Box(x=50, y=1.5)
    probes = {"first": Probe.force().at_first_peak()}
    model = czm.Pushover(arms, czm.Displacement(push, y=-5.0), 20, probes=probes, **options)
    return Job(model, {"E": 120e3, "ft": 60.0, "Gf": 1.0, "mu": 0.3}, "first")


def lever(meshing=USUAL, **options):
    """Mixed-mode bending under force control."""
    arms = _arms(meshing, _mixed(), {Box(x=0, y=-1.5): "xy", Box(x=100, y=-1.5): "y"})
    loads = [
        czm.Force(Box(x=0, y=(0.1, 1.5)), y=400.0),
        czm.Force(Box(x=50, y=1.5), y=-900.0),
    ]
    return Job(czm.Pushover(arms, loads, 10, **options), PLY)


JOBS = {
    make.__name__: make
    for make in (
        notched_beam, deflection_at_peak, off_centre, limit_load, opening_under_load, dissipation,
        joint, solid, cantilever, growing_crack, load_at_size, unequal_arms, rough_flexure, lever,
    )
}  # fmt: skip
