"""A small notched beam in which all is named, and central differences to hold gradients against."""

import numpy as np
from specimens import grid

import ot_czm as czm

BEAM = {"t": 20.0, "E": 3e4, "nu": 0.2, "k": 1e4, "ft": 3.0, "Gf": 0.05, "u": -0.07}
PUNCH, SUPPORT = czm.Box(x=100, y=50), czm.Box(x=0, y=0)
BILINEAR = czm.Bilinear("k", "ft", "Gf")
JOINT = czm.Joint(
    kn="k", kt="kt", ft="ft", c="c", phi="phi", phi_d="psi",
    GI="Gf", GII="Gs", gamma="g", u_dmax="ud"
)  # fmt: skip
JOINT_VALUES = {"kt": 8e3, "c": 4.0, "phi": 35.0, "psi": 15.0, "Gs": 0.5, "g": 0.3, "ud": 0.5}


def beam(law=BILINEAR, control=None, steps=10, crack=100, material=None, **options):
    """Three-point bending, as solved. A crack anywhere but at 100 opens in a mix of modes."""
    structure = czm.Structure(
        grid(np.linspace(0, 200, 11), np.linspace(0, 50, 5)),
        plane="stress",
        thickness="t",
        materials={czm.Box(): material or czm.Elastic(E="E", nu="nu", density=1e-4)},
        interfaces={
            czm.Box(x=crack, y=(0, 12.5)): czm.Precrack(),
            czm.Box(x=crack, y=(12.5, 50)): law,
        },
        supports={SUPPORT: "xy", czm.Box(x=200, y=0): "y"},
    )
    mouth = czm.Probe.opening(czm.Box(x=crack, y=0))
    probes = {"mouth": mouth, "last_force": czm.Probe.force(), "size": czm.Probe.crack_size()}
    probes |= {"mouth_at_peak": mouth.at_peak()} | options.pop("probes", {})
    control = control or czm.Displacement(PUNCH, y="u")
    return czm.Pushover(structure, control, steps, probes=probes, **{"smooth": False} | options)


def exact(model, values, outputs):
    """Return the gradient, having made sure that no differences went into it."""
    f = czm.ModelFunction(model, list(values), outputs)
    found = np.array(f.gradient(list(values.values())))
    assert set(f.getDerivativeMethods().values()) == {"exact"}
    return found


def errors(model, values, outputs=None, step=2e-4, reference=None):
    """Return each output's largest miss of central differences, as a share of its largest slope.

    Slopes are by the inputs' logarithms. The work and the released energy are left out by default:
    they come from a quadrature that is too coarse to difference closely.
    """
    coarse = "external_work", "released_energy"
    outputs = outputs or [output for output in model.outputs if output not in coarse]

    def run(name, change):
        result = (reference or model).run(**values | {name: values[name] + change})
        return np.array([result[output] for output in outputs])

    sizes = np.array([abs(value) or 1.0 for value in values.values()])
    pairs = zip(values, step * sizes, strict=True)
    slopes = np.array([(run(name, h) - run(name, -h)) / (2 * step) for name, h in pairs])
    misses = np.abs(exact(model, values, outputs) * sizes[:, None] - slopes).max(0)
    return dict(zip(outputs, misses / np.maximum(np.abs(slopes).max(0), 1e-6), strict=True))


def assert_matches(model, values, outputs=None, tolerance=1e-5, **options):
    found = errors(model, values, outputs, **options)
    missed = {output: f"{error:.1e}" for output, error in found.items() if not error < tolerance}
    assert not missed, missed
