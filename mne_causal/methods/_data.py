"""What a method takes and what it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from .._utils.types import Array


class DataError(ValueError):
    """These samples cannot give an estimate.

    Where some windows or epochs raise it and others do not, theirs are NaN and a
    warning gives the message. Otherwise it reaches the user.
    """


class Pairs(NamedTuple):
    """Ordered pairs of distinct signals, each listed once."""

    seeds: Array
    targets: Array

    @classmethod
    def every(cls, n_signals: int) -> Self:
        """List every ordered pair, row by row of the ``[seed, target]`` matrix."""
        return cls(*np.nonzero(~np.eye(n_signals, dtype=bool)))

    @property
    def size(self) -> int:
        """The number of pairs."""
        return len(self.seeds)


@dataclass(frozen=True)
class Segments:
    """Stretches of signal that are pooled into one estimate.

    Attributes
    ----------
    arrays : tuple of ndarray, shape (n_signals, n_times)
        Epochs, or the clean stretches of a recording: finite float64, in the
        recording's unit, not to be written to. Lengths may differ, and no lag may
        reach from one into another.
    sfreq : float
        The sampling rate in Hz.
    names : tuple of str
        The signals' names.
    """

    arrays: tuple[Array, ...]
    sfreq: float
    names: tuple[str, ...]

    @property
    def n_signals(self) -> int:
        """The number of signals."""
        return len(self.names)

    @property
    def n_samples(self) -> int:
        """The number of samples in all stretches together."""
        return sum(array.shape[1] for array in self.arrays)

    def standardized(self) -> Self:
        """Give each signal mean 0 and variance 1, over all stretches together."""
        joined = np.concatenate(self.arrays, axis=1)
        joined -= joined.mean(axis=1, keepdims=True)
        variances = np.einsum("st,st->s", joined, joined) / joined.shape[1]
        joined /= np.sqrt(variances)[:, np.newaxis]
        ends = np.cumsum([array.shape[1] for array in self.arrays[:-1]], dtype=int)
        parts = np.split(joined, ends, axis=1)
        return replace(self, arrays=tuple(map(np.ascontiguousarray, parts)))


@dataclass(frozen=True)
class Ensemble:
    """Repeats of an event, on a common time axis.

    Attributes
    ----------
    array : ndarray, shape (n_events, n_signals, n_times)
        Finite float64, in the recording's unit, not to be written to.
    times : ndarray, shape (n_times,)
        Seconds from the event.
    sfreq : float
        The sampling rate in Hz.
    names : tuple of str
        The signals' names.
    aligned_on : int | None
        The signal on which the events are aligned, where each has its own ensemble.
    """

    array: Array
    times: Array
    sfreq: float
    names: tuple[str, ...]
    aligned_on: int | None = None

    @property
    def n_signals(self) -> int:
        """The number of signals."""
        return len(self.names)


@dataclass(frozen=True)
class Estimate:
    """A method's results for one set of data.

    Attributes
    ----------
    values : dict of ndarray
        For each output asked for, shape ``(n_pairs,)``, or ``(n_pairs, len(axis))``
        where the output declares an axis.
    axis : ndarray | None
        The frequencies (Hz), lags (s) or times (s) of the outputs that have one.
    attrs : dict
        Numbers, strings or flat lists to record beside the options.
    """

    values: Mapping[str, Array]
    axis: Array | None = None
    attrs: Mapping[str, Any] = field(default_factory=dict)
