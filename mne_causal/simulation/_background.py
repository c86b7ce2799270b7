"""The ongoing activity on which transient events ride."""

import numpy as np
from scipy import fft

from .._utils.types import Array


def power_law_noise(
    n_signals: int,
    n_times: int,
    sfreq: float,
    exponent: float,
    rng: np.random.Generator,
) -> Array:
    """Draw signals of unit SD whose power is flat to 1 Hz, then 1 / f ** exponent."""
    n_fft = fft.next_fast_len(n_times, real=True)
    gain = np.maximum(fft.rfftfreq(n_fft, 1 / sfreq), 1.0) ** (-exponent / 2)
    gain[0] = 0
    signals = np.empty((n_signals, n_times))
    for signal in signals:
        signal[:] = fft.irfft(fft.rfft(rng.normal(size=n_fft)) * gain, n_fft)[:n_times]
        signal /= signal.std()
    return signals
