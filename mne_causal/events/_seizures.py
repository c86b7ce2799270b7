"""Detect seizures by a lasting rise in line length."""

from collections.abc import Iterator
from typing import Any

import mne
import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import firwin

from .._signals import Recording
from .._utils.checks import check_int, check_number
from .._utils.log import logger, verbose
from .._utils.types import Array, Verbose
from ._scan import (
    ChannelCheck,
    channel_names,
    extents,
    find_joins,
    group_overlapping,
    open_recording,
    scan,
)

_STEP = 0.5  # seconds between windows, each of which is two steps long
_MEDIAN_WINDOWS = 9
_RUN = np.dtype(
    [
        ("channel", int),
        ("start", int),
        ("stop", int),
        ("n_high", int),  # samples above the threshold
        ("rise", float),  # the level in the first windows, over the baseline
    ]
)


@verbose
def detect_seizures(
    raw: mne.io.BaseRaw,
    *,
    picks: Any = None,
    threshold: float = 2.5,
    h_freq: float = 30.0,
    baseline: tuple[float, float] | None = None,
    min_duration: float = 10.0,
    max_gap: float = 10.0,
    min_channels: int = 1,
    lead: float = 1.0,
    verbose: Verbose = None,
) -> mne.Annotations:
    """Detect seizures, with their onset, end and leading channels.

    Line length, the mean absolute slope, is measured in windows of 1 s and smoothed
    by a running median of 5 s, which ignores brief artefacts. A channel takes part
    while it stays above halfway from its baseline to the threshold, if it reaches
    the threshold. This is a research tool, not a diagnostic one: review its output.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, which need not be loaded. BAD spans are left out.
    picks : str | array-like | slice | None
        The channels, as in MNE. ``None`` takes the good data channels.
    threshold : float
        The line length of a seizure, as a multiple of the channel's baseline.
    h_freq : float
        The low-pass in Hz, against muscle and mains. Raise it for the fast onsets of
        intracranial recordings.
    baseline : (float, float) | None
        A span without seizures, in seconds from the first sample. ``None`` takes the
        median of the windows below ``threshold`` times the lower quartile, which holds
        while seizures fill less than two thirds of the recording.
    min_duration : float
        The seconds that a channel must spend above the threshold.
    max_gap : float
        Activity this many seconds apart, or less, is one seizure.
    min_channels : int
        The number of channels that must meet ``min_duration``.
    lead : float
        Channels that start within this many seconds of the first are leading.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    annotations : mne.Annotations
        One ``"seizure"`` each. ``ch_names`` are the leading channels, earliest first.
    """
    recording = open_recording(raw, picks)
    sfreq = recording.sfreq
    threshold = check_number("threshold", threshold, 1)
    h_freq = check_number("h_freq", h_freq, positive=True)
    min_duration = check_number("min_duration", min_duration, 0)
    max_gap = check_number("max_gap", max_gap, 0)
    min_channels = check_int("min_channels", min_channels)
    check_number("min_channels", min_channels, maximum=len(recording.names))
    lead = check_number("lead", lead, 0)
    if baseline is not None and np.shape(baseline) != (2,):
        raise ValueError(f"baseline must be (start, end) in seconds, got {baseline!r}.")

    step = max(round(_STEP * sfreq), 1)
    centres, lengths = _line_lengths(recording, h_freq, step)
    rest = None
    if baseline is not None:
        tmin, tmax = (check_number("baseline", time) * sfreq for time in baseline)
        rest = (centres - step >= tmin) & (centres + step <= tmax)
        if not rest.any():
            raise ValueError(
                f"baseline={baseline} holds no whole second outside BAD annotations. "
                f"Choose a span between 0 and {recording.n_times / sfreq:g} s."
            )
    found: list[tuple[Any, ...]] = []
    for channel, length in enumerate(lengths):
        level = _resting_level(length, threshold) if rest is None else length[rest]
        runs_of_channel = _runs(length, np.median(level), centres, step, threshold)
        found += [(channel, *run) for run in runs_of_channel]
    runs = np.array(found, _RUN)
    runs = runs[np.argsort(-runs["rise"], kind="stable")]

    seizures = []
    for part in _split_at_joins(runs, recording):
        for group in group_overlapping(part["start"], part["stop"], max_gap * sfreq):
            seizure = part[group]
            n_high = np.bincount(seizure["channel"], seizure["n_high"])
            if np.sum(n_high >= max(min_duration * sfreq, 1)) >= min_channels:
                seizures.append(seizure)
    logger.info(f"Found {len(seizures)} seizure{'' if len(seizures) == 1 else 's'}")
    leading = [
        s["channel"][s["start"] <= s["start"][0] + lead * sfreq] for s in seizures
    ]
    return recording.annotate(
        *extents(seizures),
        "seizure",
        [channel_names(recording, channels) for channels in leading],
    )


def _line_lengths(
    recording: Recording, h_freq: float, step: int
) -> tuple[Array, Array]:
    """Give the windows' central samples, and each channel's line length in them."""
    sfreq = recording.sfreq
    taps = np.array([1.0, 0.0, -1.0])
    if h_freq < sfreq / 2:
        low_pass = firwin(round(6 * sfreq / h_freq) | 1, h_freq, fs=sfreq)
        taps = np.convolve(taps, low_pass)
    check = ChannelCheck(recording)
    starts, sums = [], []
    for chunk in scan(
        recording, taps, recording.clean, multiple=step, label="Detecting seizures"
    ):
        check.add(chunk)
        n_steps = (chunk.stop - chunk.start) // step
        slopes = np.abs(chunk.inner[:, : n_steps * step])
        starts.append(chunk.start + step * np.arange(n_steps))
        sums.append(slopes.reshape(len(slopes), n_steps, step).sum(axis=-1))
    check.finish()
    start, total = np.concatenate(starts), np.concatenate(sums, axis=1)
    first = np.flatnonzero(np.diff(start) == step)
    if not len(first):
        raise ValueError(
            "Seizure detection needs stretches of at least 1.5 s outside BAD "
            "annotations. Use a longer recording, or remove annotations."
        )
    return start[first + 1], total[:, first] + total[:, first + 1]


def _resting_level(length: Array, threshold: float) -> Array:
    """Keep the windows that are neither disconnected nor ictal."""
    live = length[length >= 1e-3 * np.percentile(length, 90)]
    return live[live <= threshold * np.percentile(live, 25)]


def _runs(
    length: Array, level: float, centres: Array, step: int, threshold: float
) -> Iterator[tuple[int, int, int, float]]:
    """Yield one channel's stretches of raised line length, as the fields of _RUN."""
    if level == 0:
        return
    breaks = np.flatnonzero(np.diff(centres) != step) + 1
    for ratio, times in zip(
        np.split(length / level, breaks), np.split(centres, breaks), strict=True
    ):
        smooth = median_filter(ratio, _MEDIAN_WINDOWS, mode="reflect")
        raised = np.r_[False, smooth > (1 + threshold) / 2, False]
        for first, last in np.flatnonzero(np.diff(raised)).reshape(-1, 2):
            if n_high := int(np.sum(smooth[first:last] > threshold)):
                start, stop = times[first] - step // 2, times[last - 1] + step // 2
                yield start, stop, n_high * step, smooth[first:last][:4].mean()


def _split_at_joins(runs: Array, recording: Recording) -> list[Array]:
    """Part the runs where recordings were joined: a seizure may span only BAD data."""
    part = np.searchsorted(find_joins(recording), runs["start"], side="right")
    return [runs[part == number] for number in np.unique(part)]
