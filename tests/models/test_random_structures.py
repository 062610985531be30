"""Any law, element, load and history together: the solve finishes, and its energy balances."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from mesh_samples import grid

import ot_czm as czm

Box = czm.Box
one_of = st.sampled_from


def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


@st.composite
def laws(draw):
    kind = draw(one_of([czm.Bilinear, czm.Exponential, czm.Trapezoidal, czm.Hordijk]))
    stiffness, energy = draw(decades(3.6, 5.5)), draw(decades(-2.5, -0.5))
    return kind(
        stiffness,
        1.0,
        energy,
        shear_stiffness=stiffness * draw(decades(-0.3, 0.3)),
        shear_strength=draw(decades(-0.2, 0.4)),
        shear_energy=energy * draw(decades(0, 1)),
        mixed_mode=draw(one_of(["power", "bk"])),
        exponent=draw(one_of([1.0, 1.5, 2.2])),
    )


@st.composite
def models(draw):
    kind, law = draw(one_of(["quad", "triangle", "triangle6", "quad8", "tetra"])), draw(laws())
    interfaces = {Box(x=(0, 3), y=2): czm.Precrack(friction=draw(one_of([0.0, 0.3, 0.9])))}
    interfaces |= dict.fromkeys([Box(x=(3, 10), y=2), Box(x=6)][: draw(one_of([1, 2]))], law)
    structure = czm.Structure(
        grid(kind, 10, 4, 1),
        materials={Box(): czm.Elastic(1e3, 0.25, density=1.0)},
        interfaces=interfaces,
        supports={Box(y=0): "xyz" if kind == "tetra" else "xy"},
        **({} if kind == "tetra" else {"plane": "stress", "thickness": 1.0}),
    )
    load, size = draw(one_of([(czm.Displacement, 0.1), (czm.Displacement, 1.0), (czm.Force, 30.0)]))
    place, angle = draw(one_of([Box(x=0, y=(3, 4)), Box(y=4)])), draw(st.floats(0, 2 * np.pi))
    return czm.Pushover(
        structure,
        load(place, x=size * np.cos(angle), y=size * np.sin(angle)),
        draw(one_of([4, 20])),
        preload=draw(one_of([[], [czm.Pressure(Box(y=4), 0.3)], [czm.SelfWeight(y=-0.05)]])),
        **draw(one_of([{}, {"history": [0.2, -0.3, 1, 0]}, {"follow_path": True}])),
    )


@settings(max_examples=40, derandomize=True, deadline=None)
@given(models())
def test_every_solve_finishes_and_balances(model):
    result = model.run()
    work = result.curve("external_work").max()
    assert abs(result.energy_residual) <= 0.01 * work + 0.2 * result.released_energy
    assert (np.diff(result.curve("dissipated_energy")) >= -1e-9 * work).all()
    # On so coarse a mesh, the smooth peak may lie well under the curve's.
    assert result.force.max() <= 1.15 * result.peak_force + 1e-9
