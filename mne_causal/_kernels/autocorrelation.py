"""Autocorrelation, pooled over segments."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from .._utils.types import Array


def lagged_products(arrays: Sequence[Array], max_lag: int) -> Array:
    """Sum ``x[t] x[t + lag]`` within segments, as ``(n_signals, max_lag + 1)``."""
    sums = np.zeros((len(arrays[0]), max_lag + 1))
    for array in arrays:
        n_lags = min(max_lag + 1, array.shape[1])
        size = fft.next_fast_len(array.shape[1] + n_lags, real=True)
        for total, signal in zip(sums, array, strict=True):
            power = np.abs(fft.rfft(signal.astype(float), size)) ** 2
            total[:n_lags] += fft.irfft(power, size)[:n_lags]
    return sums


def decorrelation_lags(arrays: Sequence[Array], max_lag: int) -> Array:
    """Find where zero-mean signals' autocorrelations first fall below 1/e.

    The answer is ``max_lag + 1`` for a signal that stays above it.
    """
    lags = np.arange(max_lag + 1)
    counts = sum(np.maximum(array.shape[1] - lags, 0) for array in arrays)
    covariance = lagged_products(arrays, max_lag) / np.maximum(counts, 1)
    fallen = covariance < covariance[:, :1] / np.e
    return np.where(fallen.any(axis=1), fallen.argmax(axis=1), max_lag + 1)
