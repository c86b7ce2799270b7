"""Find bursts in a frequency band, and tell how narrow their spectrum is."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from .._signals import Recording
from .._utils.types import Array
from ._scan import Chunk, scan

_BURST = np.dtype(
    [
        ("channel", int),
        ("start", int),
        ("stop", int),
        ("contrast", float),
        ("energy", float),
    ]
)


@dataclass(frozen=True)
class BurstRule:
    """What counts as a burst: a band in Hz, levels in SDs, and a length in seconds."""

    taps: Array
    l_freq: float
    h_freq: float
    threshold: float
    boundary: float
    min_duration: float
    max_duration: float

    def find(self, recording: Recording, sd: Array) -> tuple[Array, Array]:
        """Give the bursts by channel, and each channel's energy in overlong ones."""
        sfreq = recording.sfreq
        period = int(np.ceil(sfreq / self.l_freq))
        longest = int(self.max_duration * sfreq)
        low, high = self.boundary * sd, self.threshold * sd
        band = self.l_freq / sfreq, self.h_freq / sfreq
        found, overlong = [], np.zeros(len(sd))
        # With this margin, a burst that a chunk's end cuts off is too long anyway.
        margin = longest + 6 * period
        for chunk in scan(
            recording, self.taps, recording.clean, margin=margin, label="Finding bursts"
        ):
            inner = chunk.start - chunk.first, chunk.stop - chunk.first
            runs, energy = _find_runs(
                chunk.filtered, low, high, period, longest, *inner, overlong
            )
            bursts = np.empty(len(runs), _BURST)
            bursts["channel"], bursts["energy"] = runs[:, 0], energy
            bursts["start"], bursts["stop"] = runs[:, 1:3].T + chunk.first
            bursts["contrast"] = _contrast(chunk, runs, *band)
            found.append(bursts[runs[:, 2] - runs[:, 1] >= self.min_duration * sfreq])
        bursts = np.concatenate(found)
        return bursts[np.argsort(bursts["channel"], kind="stable")], overlong


@njit(cache=True, nogil=True)
def _find_runs(
    signals: Array,
    low: Array,
    high: Array,
    gap: int,
    longest: int,
    first: int,
    end: int,
    overlong: Array,
) -> tuple[Array, Array]:
    """Give (channel, start, stop, peak) and energy of runs above ``low``.

    A run goes on across dips of up to ``gap`` samples, tops ``high``, and starts
    between ``first`` and ``end``. The energy that runs beyond ``longest`` have in that
    range is added to ``overlong``.
    """
    runs, energies = [], []
    for channel in range(len(signals)):
        signal, level = signals[channel], low[channel]
        t = 0
        while t < len(signal):
            if abs(signal[t]) <= level:
                t += 1
                continue
            start = stop = peak = t
            while t < min(stop + gap, len(signal)):
                if abs(signal[t]) > level:
                    stop = t + 1
                    if abs(signal[t]) > abs(signal[peak]):
                        peak = t
                t += 1
            if stop - start > longest:
                overlong[channel] += _energy(signal[max(start, first) : min(stop, end)])
            elif abs(signal[peak]) > high[channel] and first <= start < end:
                runs.append((channel, start, stop, peak))
                energies.append(_energy(signal[start:stop]))
    table = np.empty((len(runs), 4), np.int64)
    for row, run in enumerate(runs):
        table[row, 0], table[row, 1], table[row, 2], table[row, 3] = run
    return table, np.array(energies)


@njit(cache=True, nogil=True)
def _energy(signal: Array) -> float:
    total = 0.0
    for value in signal:
        total += value * value
    return total


def _contrast(chunk: Chunk, runs: Array, low: float, high: float) -> Array:
    """Divide the power density in the band by that in the stronger flank.

    ``low`` and ``high`` are in cycles per sample.
    """
    half = round(4.5 / low)
    offsets = np.arange(-half, half + 1)
    times = np.clip(runs[:, 3:] + offsets, 0, chunk.data.shape[1] - 1)
    # Differencing flattens the background, and keeps the sharp wave from leaking.
    slopes = np.diff(chunk.data[runs[:, :1], times]) * np.hanning(2 * half)

    def density(fmin: float, fmax: float) -> Array:
        phases = 2 * np.pi * np.outer(offsets[1:], np.linspace(fmin, fmax, 10))
        return np.mean((slopes @ np.c_[np.cos(phases), np.sin(phases)]) ** 2, axis=1)

    flank = density(0.5 * low, 0.8 * low)
    if 1.2 * high < 0.5:
        flank = np.maximum(flank, density(1.2 * high, min(1.75 * high, 0.5)))
    with np.errstate(divide="ignore", invalid="ignore"):
        return density(low, high) / flank
