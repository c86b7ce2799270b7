"""Equally long pieces of signal, held in memory."""

from dataclasses import dataclass
from typing import Any

from .._utils.types import Array


@dataclass(frozen=True)
class Trials:
    """Epochs, arrays or source time courses: ``data`` is (epochs, signals, times)."""

    data: Array
    sfreq: float
    names: tuple[str, ...]
    tmin: float = 0.0
    events: Array | None = None
    event_id: dict[str, int] | None = None
    metadata: Any = None
    first_time: float = 0.0

    @property
    def n_times(self) -> int:
        """The number of samples in an epoch."""
        return self.data.shape[2]
