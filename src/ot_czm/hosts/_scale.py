"""The check that a test and its model are in the same units."""

from collections.abc import Mapping

import numpy as np

from ot_czm._accuracy import doubt
from ot_czm._arrays import Array
from ot_czm.errors import InputError, SolveError
from ot_czm.hosts._readings import ForcesAt, travel
from ot_czm.hosts._specimens import Specimen, own_inputs

FACTOR = 20.0  # More than a poor first guess explains, and less than an inch in millimetres.
RISE = 0.75  # Abscissae are compared at this fraction of the peak, since a top may be flat.


def check_scale(specimen: Specimen, force: Array, guess: Mapping[str, float], label: str) -> None:
    """Doubt a test whose forces or abscissae are far from the model's at the first guess."""
    model = specimen.model if isinstance(specimen, ForcesAt) else specimen
    try:
        run = model._solved(own_inputs(model, guess), find_peak=False)
    except (InputError, SolveError):
        return  # The first evaluation reports it, under the policy for failed rows.
    modelled = run.curve("force")
    pairs = {"peak force": (force.max(), modelled.max())}
    if isinstance(specimen, ForcesAt):
        pairs[f"{specimen.along} at {RISE:.0%} of the peak"] = (
            _rise(specimen.at - specimen.start(guess), force),
            _rise(travel(run.curve(specimen.along)), modelled),
        )
    for what, (measured, expected) in pairs.items():
        low, high = sorted((measured, expected))
        if low > 0.0 and high > FACTOR * low:
            doubt(
                "scale of the measured curve",
                f"{label}The measured {what} is {measured:.3g}, but the model's is {expected:.3g} "
                f"at the first guess: they differ by a factor of {high / low:.0f}. Check the units "
                "of both, and convert the test's with MeasuredCurve.from_file(..., scale=). If "
                "they agree, give a nearer first guess.",
            )


def _rise(abscissa: Array, force: Array) -> float:
    return float(abscissa[np.argmax(force >= RISE * force.max())])
