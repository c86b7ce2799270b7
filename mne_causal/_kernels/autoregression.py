"""The dynamics of a VAR model with coefficients ``[seed, target, lag]``."""

import numpy as np
from numba import njit

from .._utils.types import Array


def companion_poles(coefficients: Array) -> Array:
    """Give the model's poles; it is stable if all lie inside the unit circle."""
    n_signals, _, order = coefficients.shape
    companion = np.eye(n_signals * order, k=-n_signals)
    companion[:n_signals] = coefficients.transpose(1, 2, 0).reshape(n_signals, -1)
    return np.linalg.eigvals(companion)


@njit(cache=True, nogil=True)
def run_autoregression(coefficients: Array, innovations: Array) -> Array:
    """Drive the model from rest with ``(n_times, n_signals)`` innovations."""
    n_signals, _, order = coefficients.shape
    signals = innovations.copy()
    for time in range(len(signals)):
        for seed in range(n_signals):
            for target in range(n_signals):
                total = 0.0
                for k in range(min(order, time)):
                    total += coefficients[seed, target, k] * signals[time - 1 - k, seed]
                signals[time, target] += total
    return signals
