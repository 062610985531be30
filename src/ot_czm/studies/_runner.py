"""Either host's model, run on rows. UQpy's is known by its attributes, and so needs no import."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ot_czm._arrays import Array
from ot_czm.errors import InputError
from ot_czm.studies._inputs import as_sample, distinct, is_named, named_rows, permuted


class Runner:
    """An ``ot.Function`` or a UQpy ``RunModel``, or a list of them whose outputs are averaged."""

    def __init__(self, model: Any, names: Sequence[str]) -> None:
        self._models = list(model) if isinstance(model, list | tuple) else [model]
        if not self._models:
            raise InputError("The list of models is empty: give at least one.")
        self.inputs = list(names)
        for one in self._models:
            self.inputs = _agreed(input_names(one), self.inputs)
        distinct(self.inputs, "inputs")
        self.outputs: list[str] = []

    def __call__(self, rows: Array) -> Array:
        """Run each model once, on all the rows."""
        results = []
        for model in self._models:
            if hasattr(model, "qoi_list"):
                model.run(samples=rows.copy())
                values: Any = [np.ravel(value) for value in model.qoi_list[-len(rows) :]]
                if hasattr(model, "outputs"):  # ours name their outputs; UQpy's own do not
                    values = as_sample(np.array(values), model.outputs)
            else:
                values = model(as_sample(rows, self.inputs))
            results.append(named_rows(values, "The model's outputs", "Y"))
        names = [names for _, names in results]
        if any(len(other) != len(names[0]) or permuted(other, names[0]) for other in names):
            raise InputError(f"To be averaged, the models need the same outputs, not {names}.")
        self.outputs = names[0]
        return np.mean([values for values, _ in results], axis=0)


def input_names(model: Any) -> list[str]:
    if hasattr(model, "getInputDescription") and callable(model):
        return list(model.getInputDescription())
    if hasattr(model, "qoi_list"):
        return list(getattr(model.model, "var_names", None) or [])
    raise InputError(
        f"The model is a {type(model).__name__}. Give an ot.Function (such as czm.ModelFunction "
        "or ot.PythonFunction) or a UQpy RunModel."
    )


def _agreed(model_names: list[str], names: list[str]) -> list[str]:
    """Choose the inputs' names. The hosts match by position, so another order is a mistake."""
    if not model_names:
        return names
    if len(model_names) != len(names):
        raise InputError(
            f"The model takes {len(model_names)} inputs, {model_names}, but {len(names)} are "
            "given. Give one for each, or fix the others in the model."
        )
    if is_named(names) and permuted(model_names, names):
        raise InputError(
            f"The model takes {model_names}, but the inputs come as {names}. "
            "Give them in the model's order."
        )
    return model_names if is_named(model_names) or not is_named(names) else names
