"""The two errors that the package raises, and its warning."""

from collections.abc import Mapping


class InputError(ValueError):
    """Something given to the package is wrong. The message names the cause and the cure."""


class SolveError(RuntimeError):
    """A solve found no equilibrium.

    Parameters
    ----------
    reason : str
        What went wrong. It is kept as an attribute, as is `inputs`.
    inputs : dict, optional
        The values for which it failed.
    """

    def __init__(self, reason: str, inputs: Mapping[str, float] | None = None) -> None:
        super().__init__(reason)
        self.reason = reason
        self.inputs = dict(inputs or {})

    def __str__(self) -> str:
        # The hosts keep only the message, so it carries the inputs too.
        values = ", ".join(f"{name}={value!r}" for name, value in self.inputs.items())
        return f"{self.reason} Inputs: {values}." if values else self.reason


class AccuracyWarning(UserWarning):
    """A result may be wrong, because the mesh or the model does not suit the problem.

    Parameters
    ----------
    message : str
        The cause and the cure.
    cause : str, optional
        A short label, such as "coarse mesh". It is kept as an attribute, as are the next two.
    count, total : int, default 1
        How many rows had this cause, and of how many.
    """

    def __init__(self, message: str, cause: str = "", *, count: int = 1, total: int = 1) -> None:
        super().__init__(message)
        self.cause, self.count, self.total = cause, count, total
