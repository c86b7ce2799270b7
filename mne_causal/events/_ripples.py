"""Detect hippocampal ripples."""

from typing import Any

import mne
import numpy as np
from numba import njit
from scipy.signal import firwin

from .._signals import Recording
from .._utils.checks import check_int, check_number
from .._utils.log import logger, verbose
from .._utils.types import Array, Verbose
from ._bandpass import ripple_filter
from ._scan import (
    ChannelCheck,
    Chunk,
    channel_names,
    extents,
    group_overlapping,
    open_recording,
    scan,
)

_SHARP_WAVE_BAND = (5.0, 40.0)
_BURST = np.dtype(
    [("channel", int), ("start", int), ("stop", int), ("contrast", float)]
)


@verbose
def detect_ripples(
    raw: mne.io.BaseRaw,
    *,
    picks: Any = None,
    l_freq: float = 140.0,
    h_freq: float = 230.0,
    threshold: float = 5.0,
    boundary: float = 2.0,
    min_duration: float = 0.015,
    max_duration: float = 0.25,
    min_channels: int = 1,
    min_contrast: float | None = 3.0,
    sharp_wave: float | None = None,
    sharp_wave_picks: Any = None,
    verbose: Verbose = None,
) -> mne.Annotations:
    """Detect ripples: brief bursts of fast oscillation.

    By default this is the rule of Shao, Logothetis and Besserve, 5 SD at 140-230 Hz
    on each channel, with limits on duration and a test for broadband artefacts.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, which need not be loaded. BAD spans are left out.
    picks : str | array-like | slice | None
        The channels, as in MNE. ``None`` takes the good data channels.
    l_freq, h_freq : float
        The ripple band in Hz.
    threshold : float
        The peak that a ripple must exceed, in SDs of the channel's band-passed signal.
    boundary : float
        A ripple lasts while its cycles exceed this many SDs.
    min_duration, max_duration : float
        Limits on a ripple's length on one channel, in seconds.
    min_channels : int
        The number of channels on which a ripple must be seen.
    min_contrast : float | None
        How many times the power density in the band must exceed that just below and
        that just above it, once a 1/f² slope is removed. Muscle, clicks and spikes
        have no such peak. ``None`` keeps them.
    sharp_wave : float | None
        If given, keep only ripples during which the 5-40 Hz signal exceeds this many
        of its SDs, such as 2.5.
    sharp_wave_picks : str | array-like | slice | None
        The channels on which to seek the sharp wave, such as one in stratum radiatum.
        ``None`` takes those that show the ripple.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    annotations : mne.Annotations
        One ``"ripple"`` for each set of overlapping detections. ``ch_names`` lists
        its channels, earliest first, and ``extras`` hold ``l_freq`` and ``h_freq``.
    """
    recording = open_recording(raw, picks)
    sfreq = recording.sfreq
    taps = ripple_filter(sfreq, l_freq, h_freq)
    threshold = check_number("threshold", threshold, positive=True)
    boundary = check_number("boundary", boundary, maximum=threshold, positive=True)
    max_duration = check_number("max_duration", max_duration, positive=True)
    min_duration = check_number("min_duration", min_duration, 0, max_duration)
    min_channels = check_int("min_channels", min_channels)
    check_number("min_channels", min_channels, maximum=len(recording.names))
    if min_contrast is not None:
        check_number("min_contrast", min_contrast, 0)
    if sharp_wave is not None:
        check_number("sharp_wave", sharp_wave, positive=True)
    elif sharp_wave_picks is not None:
        raise ValueError("sharp_wave_picks needs a threshold, such as sharp_wave=2.5.")

    sd = _band_sd(recording, taps, "Measuring the ripple band")
    period = int(np.ceil(sfreq / l_freq))
    # With this margin, a burst that a chunk's end cuts off is too long anyway.
    margin = round(max_duration * sfreq) + 6 * period
    found = []
    for chunk in scan(
        recording, taps, recording.clean, margin=margin, label="Detecting ripples"
    ):
        runs = _find_runs(chunk.filtered, boundary * sd, threshold * sd, period)
        starts, durations = runs[:, 1] + chunk.first, (runs[:, 2] - runs[:, 1]) / sfreq
        owned = (starts >= chunk.start) & (starts < chunk.stop)
        runs = runs[owned & (durations >= min_duration) & (durations <= max_duration)]
        bursts = np.empty(len(runs), _BURST)
        bursts["channel"] = runs[:, 0]
        bursts["start"], bursts["stop"] = runs[:, 1:3].T + chunk.first
        bursts["contrast"] = _contrast(chunk, runs, l_freq / sfreq, h_freq / sfreq)
        found.append(bursts)

    bursts = np.concatenate(found)
    bursts = bursts[np.argsort(bursts["channel"], kind="stable")]
    events = [bursts[k] for k in group_overlapping(bursts["start"], bursts["stop"])]
    events = [event for event in events if len(set(event["channel"])) >= min_channels]
    n_bursts = len(events)
    if min_contrast is not None:
        events = [e for e in events if np.median(e["contrast"]) >= min_contrast]
    dropped = f"{n_bursts - len(events)} broadband artefacts"
    if sharp_wave is not None:
        n_bursts = len(events)
        own = sharp_wave_picks is None
        source = recording if own else open_recording(raw, sharp_wave_picks)
        events = _with_sharp_waves(events, source, sharp_wave, own)
        dropped += f" and {n_bursts - len(events)} bursts without a sharp wave"
    logger.info(f"Found {len(events)} ripples, after dropping {dropped}")
    return recording.annotate(
        *extents(events),
        "ripple",
        [channel_names(recording, event["channel"]) for event in events],
        [{"l_freq": float(l_freq), "h_freq": float(h_freq)} for _ in events],
    )


def _band_sd(recording: Recording, taps: Array, label: str) -> Array:
    check = ChannelCheck(recording)
    squares = np.zeros(len(recording.names))
    for chunk in scan(recording, taps, recording.clean, label=label):
        check.add(chunk)
        squares += np.einsum("ct,ct->c", chunk.inner, chunk.inner)
    check.finish()
    return np.sqrt(squares / check.n_times)


@njit(cache=True, nogil=True)
def _find_runs(signals: Array, low: Array, high: Array, gap: int) -> Array:
    """Give (channel, start, stop, peak) of the runs above ``low`` that top ``high``.

    A run goes on across dips of up to ``gap`` samples.
    """
    runs = []
    for channel in range(len(signals)):
        signal, level = signals[channel], low[channel]
        t = 0
        while t < len(signal):
            if abs(signal[t]) > level:
                start = last = peak = t
                while t < min(last + gap + 1, len(signal)):
                    if abs(signal[t]) > level:
                        last = t
                        if abs(signal[t]) > abs(signal[peak]):
                            peak = t
                    t += 1
                if abs(signal[peak]) > high[channel]:
                    runs.append((channel, start, last + 1, peak))
            else:
                t += 1
    return np.array(runs, dtype=np.int64).reshape(len(runs), 4)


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


def _with_sharp_waves(
    events: list[Array], recording: Recording, threshold: float, own_channels: bool
) -> list[Array]:
    sfreq = recording.sfreq
    taps = firwin(round(0.4 * sfreq) | 1, _SHARP_WAVE_BAND, pass_zero=False, fs=sfreq)
    level = threshold * _band_sd(recording, taps, "Measuring sharp waves")
    starts, stops = extents(events)
    keep = np.zeros(len(events), bool)
    for chunk in scan(recording, taps, recording.clean, label="Detecting sharp waves"):
        above = np.abs(chunk.inner) > level[:, None]
        for k in np.flatnonzero((starts < chunk.stop) & (stops > chunk.start)):
            rows = events[k]["channel"] if own_channels else slice(None)
            during = slice(max(starts[k] - chunk.start, 0), stops[k] - chunk.start)
            keep[k] |= above[rows, during].any()
    return [event for event, kept in zip(events, keep, strict=True) if kept]
