"""The quasi-static analysis."""

from ot_czm.models.pushover.model import Pushover
from ot_czm.models.pushover.result import PushoverResult

__all__ = ["Pushover", "PushoverResult"]
