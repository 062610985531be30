"""What a pickle, and so an ``ot.Study``, holds of an object: a format version and a description.

The description is the object's attributes, less its cached properties. So whatever can be computed
again, such as a matrix or a machine address, must be a `functools.cached_property`. The names of
the other attributes are part of the format: to change one, raise `FORMAT` and extend `_upgraded`.
An attribute that is added later needs only a default on its class.
"""

import copy
import functools
from typing import Any, Self

from ot_czm.errors import InputError

FORMAT = 1  # Format 0 had no version, and held every attribute.


def _versioned(description: dict[str, Any]) -> dict[str, Any]:
    return {"ot_czm format": FORMAT, "description": description}


def _opened(state: Any) -> tuple[int, Any]:
    """Return a saved state's format and its description."""
    if not isinstance(state, dict) or "ot_czm format" not in state:
        return 0, state
    if (version := state["ot_czm format"]) > FORMAT:
        raise InputError(
            f"This object was saved in format {version} by a newer ot_czm, and this one reads up "
            f"to format {FORMAT}. Upgrade ot_czm."
        )
    return version, state["description"]


class Saved:
    """Base of the objects that users may save."""

    @classmethod
    def _without_caches(cls, attributes: dict[str, Any]) -> dict[str, Any]:
        return {
            name: value
            for name, value in attributes.items()
            if not isinstance(getattr(cls, name, None), functools.cached_property)
        }

    def _saved(self) -> dict[str, Any]:
        """Return the attributes to save."""
        return self._without_caches(vars(self))

    def _upgraded(self, description: dict[str, Any], version: int) -> dict[str, Any]:
        """Return the attributes that an object of an older format has today."""
        return description

    def _with(self, **attributes: Any) -> Self:
        """Return a copy without the caches, in which some attributes differ."""
        twin = type(self).__new__(type(self))
        vars(twin).update(self._without_caches(vars(self)), **attributes)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return _versioned(self._saved())

    def __setstate__(self, state: Any) -> None:
        version, description = _opened(state)
        if version < FORMAT:
            description = self._without_caches(self._upgraded(description, version))
        vars(self).update(description)

    def __copy__(self) -> Self:
        # Within one process the caches stay valid, and a copy keeps them.
        twin = type(self).__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = type(self).__new__(type(self))
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin


class SavedWrapper:
    """Base of our subclasses of OpenTURNS' functions, which are built again from some parts.

    What the user has set on one is saved too: its names, and any attributes of their own.
    """

    _SETTINGS = ("Name", "InputDescription", "OutputDescription")

    def _parts(self) -> Any:
        raise NotImplementedError

    def _build(self, parts: Any) -> None:
        raise NotImplementedError

    def _settings(self) -> dict[str, Any]:
        """Return the argument of each ``set...`` method that restores this function."""
        found = {name: getattr(self, f"get{name}")() for name in self._SETTINGS}
        return {k: v if isinstance(v, str) else list(v) for k, v in found.items()}

    def __getstate__(self) -> dict[str, Any]:
        own = {k: v for k, v in vars(self).items() if k != "this" and not k.startswith("_")}
        return _versioned({"parts": self._parts(), "settings": self._settings(), "own": own})

    def __setstate__(self, state: Any) -> None:
        version, description = _opened(state)
        self._build(description["parts"] if version else description)
        if version:
            vars(self).update(description["own"])
            for name, value in description["settings"].items():
                getattr(self, f"set{name}")(value)

    def __copy__(self) -> Self:
        twin = type(self).__new__(type(self))
        twin.__setstate__(self.__getstate__())
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = type(self).__new__(type(self))
        twin.__setstate__(copy.deepcopy(self.__getstate__(), memo))
        return twin


class SavedFunction(SavedWrapper):
    """The same for an ``ot.Function``, whose evaluation and derivatives the user may replace."""

    @functools.cached_property
    def _replaced(self) -> dict[str, Any]:
        return {}

    def _settings(self) -> dict[str, Any]:
        return self._replaced | super()._settings()

    def _replace(self, name: str, part: Any) -> None:
        getattr(super(), f"set{name}")(part)
        self._replaced[name] = getattr(self, f"get{name}")()

    def setEvaluation(self, evaluation: Any) -> None:
        """Replace the evaluation. Copies of this function keep it."""
        self._replace("Evaluation", evaluation)

    def setGradient(self, gradient: Any) -> None:
        """Replace the gradient. Copies of this function keep it."""
        self._replace("Gradient", gradient)

    def setHessian(self, hessian: Any) -> None:
        """Replace the Hessian. Copies of this function keep it."""
        self._replace("Hessian", hessian)
