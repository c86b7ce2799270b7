"""Rank normalisation, and the signals that have no manifold to measure."""

import zlib
from collections.abc import Sequence

import numpy as np
from scipy.signal import correlate

from ..._utils.types import Array

# Ranks would blow rounding errors up to whole steps. This is relative to the spread.
_TIE_TOLERANCE = 1e-9
_PERIODIC_CORRELATION = 0.995
_LEAST_PERIODIC_LENGTH = 200


def tie_levels(signal: Array) -> Array:
    """Replace each sample by its place among the signal's distinct values."""
    order = np.argsort(signal)
    rising = signal[order]
    tail = len(signal) // 10
    tolerance = _TIE_TOLERANCE * (rising[-1 - tail] - rising[tail])
    levels = np.zeros(len(signal), np.int64)
    levels[order[1:]] = np.cumsum(np.diff(rising) > tolerance)
    return levels


def break_ties(levels: Array) -> Array:
    """Rank the samples, with equal ones in random order.

    The signal itself seeds the order. One shared by all signals would act as a
    common cause, and one drawn per channel would depend on the channels' order.
    """
    if levels.max() + 1 == len(levels):
        return levels.astype(float)
    rng = np.random.default_rng(zlib.crc32(levels.astype("<i8").tobytes()))
    ranks = np.empty(len(levels))
    ranks[np.lexsort((rng.random(len(levels)), levels))] = np.arange(len(levels))
    return ranks


def repeated_fraction(states: Array, most: int) -> float:
    """Give the share of ``(n_dims, n)`` states that have ``most`` copies or more."""
    ordered = states[:, np.lexsort(states)]
    starts = np.flatnonzero(np.r_[True, np.diff(ordered).any(axis=0), True])
    sizes = np.diff(starts)
    return float(sizes[sizes > most].sum() / states.shape[1])


def is_periodic(stretches: Sequence[Array]) -> bool:
    """Say whether the longest stretch departs from itself and then returns."""
    signal = max(stretches, key=len)
    n = len(signal)
    if n < _LEAST_PERIODIC_LENGTH:
        return False
    signal = signal - signal.mean()
    lags = np.arange(n // 2)
    products = correlate(signal, signal, method="fft")[n - 1 + lags]
    energy = np.r_[0, np.cumsum(signal**2)]
    scale = (energy[n - lags] + energy[n] - energy[lags]) / 2
    departed = np.maximum.accumulate(products < 0)
    return bool((products > _PERIODIC_CORRELATION * scale)[departed].any())
