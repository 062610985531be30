"""The dynamic analysis."""

from ot_czm.models.transient.model import Transient
from ot_czm.models.transient.result import TransientResult

__all__ = ["Transient", "TransientResult"]
