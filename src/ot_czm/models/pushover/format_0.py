"""Pushovers and their results from files of format 0, which held the solver's own objects."""

from typing import Any

import numpy as np

from ot_czm.models.pushover.analysis import Analysis
from ot_czm.models.pushover.law_fields import LawFields

_ARGUMENTS = ("structure", "control", "factors", "preload", "probes", "follow_path", "limit")
_FIELDS = ("variations", "mixing", "modes", "points", "coefficients", "lost")
_DERIVED = ("ramps", "inputs", "reference", "moved", "paths", "kept", "known")
_ENERGIES = ("external_work", "stored_energy", "dissipated_energy", "released_energy")


def model_attributes(old: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of a `Pushover`, or of a `RandomFieldModel`."""
    rest = {name: value for name, value in old.items() if name[1:] not in _DERIVED}
    given = {name: rest.pop(f"_{name}") for name in (*_ARGUMENTS, "solver")}
    if "_variations" in rest:
        given["law_fields"] = LawFields(*(rest.pop(f"_{name}") for name in _FIELDS))
    return rest | {"_analysis": Analysis(**given)}


def result_attributes(old: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of a `PushoverResult`, with the values that it was saved with."""
    rest = {name: value for name, value in old.items() if name != "_replay"}
    analysis, width = rest.pop("_model")._analysis, rest.pop("_sample").values[0]
    (rows, peak, collapsed), energies = rest.pop("_walk").values, rest.pop("_energies")
    both = np.vstack([rows, peak])
    found = {"displacement": both[:, 0] - rows[0, 0], "force": width * both[:, 1]}
    found |= {name: width * both[:, energies + k] for k, name in enumerate(_ENERGIES)}
    responses = iter(both.T[7:energies:2])
    for name, probe in analysis.probes.items():
        if probe._kind == "crack_size":
            found[name] = both[:, energies + 4 :][:, probe._paths(analysis.structure)].sum(1)
        elif probe._kind == "force":
            found[name] = found["force"]
        else:
            found[name] = next(responses) * (width if probe._kind == "reaction" else 1.0)

    when = dict.fromkeys(_ENERGIES, "end") | {k: p._when for k, p in analysis.probes.items()}
    row = {"end": -2, "peak": -1}
    outputs = {name: float(found[name][row[at]]) for name, at in when.items() if at in row}
    outputs |= {f"peak_{name}": float(found[name][-1]) for name in ("force", "displacement")}
    curves = {name: values[:-1].copy() for name, values in found.items()}
    curves["force"][np.abs(curves["force"]) <= 1e-8 * np.abs(found["force"]).max()] = 0.0
    own = {"_analysis": analysis, "_curves": curves, "_outputs": outputs, "_collapsed": collapsed}
    return rest | own
