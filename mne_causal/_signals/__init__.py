"""The one place where MNE inputs become checked arrays."""

from ._convert import Signals, as_segments, as_signals, sample_range, to_segments
from ._quality import check_distinct
from ._recording import Recording
from ._trials import Trials

__all__ = [
    "Recording",
    "Signals",
    "Trials",
    "as_segments",
    "as_signals",
    "check_distinct",
    "sample_range",
    "to_segments",
]
