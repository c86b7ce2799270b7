"""Detect hippocampal ripples."""

from typing import Any

import mne
import numpy as np
from scipy.signal import firwin

from .._signals import Recording
from .._utils.checks import check_int, check_number
from .._utils.log import logger, verbose
from .._utils.types import Array, Verbose
from ._bandpass import ripple_filter
from ._bursts import BurstRule
from ._scan import (
    ChannelCheck,
    channel_names,
    extents,
    group_overlapping,
    open_recording,
    scan,
)

_SHARP_WAVE_BAND = (5.0, 40.0)
# The search is repeated while leaving out artefacts lowers a variance by this share.
_NOTABLE_SHARE = 0.05
_MOST_SEARCHES = 4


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
        have no such peak. They, and bursts beyond ``max_duration``, are also left out
        of the SD. ``None`` keeps artefacts, and takes the SD of the whole signal.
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
    taps = ripple_filter(recording.sfreq, l_freq, h_freq)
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

    rule = BurstRule(
        taps, l_freq, h_freq, threshold, boundary, min_duration, max_duration
    )
    events, n_artefacts = _search(recording, rule, min_contrast)
    events = [event for event in events if len(set(event["channel"])) >= min_channels]
    dropped = f"{n_artefacts} broadband artefacts"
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


def _search(
    recording: Recording, rule: BurstRule, min_contrast: float | None
) -> tuple[list[Array], int]:
    """Give each event's bursts, and count the artefacts.

    Artefacts raise the SD and so hide ripples, which a search without them finds.
    """
    total, n_times = _band_energy(recording, rule.taps, "Measuring the ripple band")
    energy = total
    for _ in range(_MOST_SEARCHES):
        bursts, rejected = rule.find(recording, np.sqrt(energy / n_times))
        events = [bursts[k] for k in group_overlapping(bursts["start"], bursts["stop"])]
        if min_contrast is None:
            return events, 0
        ripples = []
        for event in events:
            if np.median(event["contrast"]) >= min_contrast:
                ripples.append(event)
            else:
                np.add.at(rejected, event["channel"], event["energy"])
        previous, energy = energy, np.maximum(total - rejected, 0)
        if np.all(energy >= (1 - _NOTABLE_SHARE) * previous):
            break
    return ripples, len(events) - len(ripples)


def _band_energy(recording: Recording, taps: Array, label: str) -> tuple[Array, int]:
    """Give each filtered channel's sum of squares, and the number of samples."""
    check = ChannelCheck(recording)
    squares = np.zeros(len(recording.names))
    for chunk in scan(recording, taps, recording.clean, label=label):
        check.add(chunk)
        squares += np.einsum("ct,ct->c", chunk.inner, chunk.inner)
    check.finish()
    return squares, check.n_times


def _with_sharp_waves(
    events: list[Array], recording: Recording, threshold: float, own_channels: bool
) -> list[Array]:
    sfreq = recording.sfreq
    taps = firwin(round(0.4 * sfreq) | 1, _SHARP_WAVE_BAND, pass_zero=False, fs=sfreq)
    energy, n_times = _band_energy(recording, taps, "Measuring sharp waves")
    level = threshold * np.sqrt(energy / n_times)
    starts, stops = extents(events)
    keep = np.zeros(len(events), bool)
    for chunk in scan(recording, taps, recording.clean, label="Detecting sharp waves"):
        above = np.abs(chunk.inner) > level[:, None]
        for k in np.flatnonzero((starts < chunk.stop) & (stops > chunk.start)):
            rows = events[k]["channel"] if own_channels else slice(None)
            during = slice(max(starts[k] - chunk.start, 0), stops[k] - chunk.start)
            keep[k] |= above[rows, during].any()
    return [event for event, kept in zip(events, keep, strict=True) if kept]
