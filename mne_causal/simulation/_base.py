"""What every simulator returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np

from .._utils.types import Array


@dataclass(frozen=True)
class Simulation:
    """A simulated recording with its ground truth.

    Attributes
    ----------
    inst : mne.io.Raw | mne.Epochs
        The signals.
    graph : ndarray of bool, shape (n_signals, n_signals)
        The direct links: ``graph[seed, target]`` is seed → target. The diagonal is
        ``False``.
    delays : ndarray, shape (n_signals, n_signals) | None
        Each link's delay in seconds, NaN where there is no link.
    event_times : ndarray, shape (n_events,) | None
        The events' true times, in seconds from the first sample.
    details : dict
        Further truth, which each simulator documents.
    """

    inst: Any
    graph: Array
    delays: Array | None = None
    event_times: Array | None = None
    details: Mapping[str, Any] = field(default_factory=dict)


def make_inst(
    data: Array,
    sfreq: float,
    names: Sequence[str] | None = None,
    *,
    ch_type: str = "seeg",
    tmin: float = 0.0,
) -> Any:
    """Wrap ``(signals, times)`` as Raw, or ``(epochs, signals, times)`` as Epochs."""
    if names is None:
        names = [f"X{number + 1}" for number in range(data.shape[-2])]
    info = mne.create_info(list(names), sfreq, ch_type)
    if data.ndim == 2:
        return mne.io.RawArray(data, info, verbose=False)
    return mne.EpochsArray(data, info, tmin=tmin, verbose=False)


def add_observation_noise(data: Array, level: float, rng: np.random.Generator) -> Array:
    """Add white noise whose SD is ``level`` times each signal's own."""
    if level == 0:
        return data
    return data + level * data.std(axis=-1, keepdims=True) * rng.normal(size=data.shape)
