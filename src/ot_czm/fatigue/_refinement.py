"""Where the mesh matters to a fatigue crack, which passes along its whole path."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from ot_czm.models.convergence.marking import Response
from ot_czm.models.pushover import Pushover

SMALL_LOAD = 1e-6  # A factor on the unit load, under which no material is damaged.


def whole_path(static: Pushover, inputs: Mapping[str, float], precracks: bool = False) -> Response:
    """Return the elastic response to a model's unit load, with every point of its path cracking."""
    analysis = dataclasses.replace(static._analysis, factors=np.array([SMALL_LOAD]), preload=())
    elastic = static._with(_analysis=analysis)
    fields = elastic.run(**{name: inputs[name] for name in elastic.inputs}).fields()
    nodes = len(static.structure._mesh.points)
    return Response([fields.displacement[:nodes]], np.ones(len(fields.damage)), precracks)
