"""Event-locked transfer entropy and (relative) dynamic causal strength."""

from ._family import EventCausality
from ._order import ensemble_bic

__all__ = ["EventCausality", "ensemble_bic"]
