"""Reporting that a result may lie outside its model's validity."""

import warnings

from ot_czm._parameters import callers_level
from ot_czm.errors import AccuracyWarning


def doubt(cause: str, message: str) -> None:
    """Report a doubt about the result in hand. The message names the cause and the cure.

    `cause` is a short, fixed label, by which the doubts of many samples are counted together.
    """
    warnings.warn(AccuracyWarning(message, cause), stacklevel=callers_level())
