"""Detect the single discharges within seizures."""

from typing import Any

import mne
import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks, firwin
from scipy.stats import median_abs_deviation

from .._signals import Recording
from .._utils.checks import check_int, check_number
from .._utils.log import logger, verbose, warn
from .._utils.progress import progress
from .._utils.types import Array, Verbose
from ._scan import (
    ChannelCheck,
    apply_filter,
    channel_names,
    find_joins,
    group_overlapping,
    open_recording,
    scan,
)
from ._seizures import detect_seizures
from ._spans import read_spans

# In seconds: the baseline that is sought, the least that will do, and the room that
# an annotation leaves around its peaks.
_BASELINE = 60.0
_LEAST_BASELINE = 2.0
_PADDING = 0.025
_PEAK = np.dtype(
    [("channel", int), ("sample", int), ("height", float), ("muscle", float)]
)


@verbose
def detect_discharges(
    raw: mne.io.BaseRaw,
    seizures: Any = None,
    *,
    picks: Any = None,
    threshold: float = 4.0,
    l_freq: float = 3.0,
    h_freq: float = 30.0,
    min_interval: float = 0.1,
    min_channels: int = 1,
    min_contrast: float | None = 3.0,
    verbose: Verbose = None,
) -> mne.Annotations:
    """Detect the spikes, sharp waves or rhythmic peaks within seizures.

    Each channel is band-passed and scaled by its robust SD in the minute outside
    seizures that comes last before the onset. Only peaks of the channel's dominant
    polarity count. The highest peaks over all channels define the discharges, and
    the other channels' peaks join the nearest.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, which need not be loaded. BAD spans are left out.
    seizures : mne.Annotations | str | None
        The spans to search, or the description of some of the recording's own
        annotations. ``None`` runs :func:`detect_seizures` with its defaults.
    picks : str | array-like | slice | None
        The channels, as in MNE. ``None`` takes the good data channels.
    threshold : float
        The height that a peak must exceed, in SDs of the baseline.
    l_freq, h_freq : float
        The band in Hz.
    min_interval : float
        The least time between discharges in seconds, which is also the farthest that
        one channel's peak can be from the discharge's highest.
    min_channels : int
        The number of channels on which a discharge must be seen.
    min_contrast : float | None
        How many times a peak must exceed the RMS of the signal above ``h_freq`` in
        the half second around it. This rejects muscle. ``None`` keeps all peaks.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    annotations : mne.Annotations
        One short ``"discharge"`` each. ``ch_names`` lists its channels in the order
        of their peaks. ``extras`` hold ``since_seizure_onset``, in seconds.
    """
    recording = open_recording(raw, picks)
    sfreq = recording.sfreq
    threshold = check_number("threshold", threshold, positive=True)
    taps = _band_pass(sfreq, l_freq, h_freq)
    min_interval = check_number("min_interval", min_interval, positive=True)
    distance = max(round(min_interval * sfreq), 1)
    min_channels = check_int("min_channels", min_channels)
    check_number("min_channels", min_channels, maximum=len(recording.names))
    contrast = check_number("min_contrast", min_contrast or 0, 0)
    if seizures is None:
        seizures = detect_seizures(raw, picks=picks)
    ictal = _seizure_ranges(recording, seizures)

    half, padding = len(taps) // 2, round(_PADDING * sfreq)
    stride = max(int(sfreq / (4 * h_freq)), 1)
    starts, stops, channels, extras = [], [], [], []
    for onset, end in progress(ictal, len(ictal), "Detecting discharges"):
        spans = recording.stretches(onset - half, end + half)
        spans = [(start, stop) for start, stop in spans if stop - start >= len(taps)]
        if not spans:
            continue
        quiet = _baseline_spans(recording, ictal, onset, len(taps))
        scale = _robust_sd(recording, taps, quiet or spans, stride)
        peaks = _find_peaks(recording, taps, spans, scale, threshold, h_freq)
        peaks = peaks[peaks["height"] > contrast * peaks["muscle"]]
        for discharge, earliest, latest in _group_peaks(peaks, distance):
            if len(discharge) >= min_channels:
                samples = discharge["sample"]
                starts.append(max(samples[0] - padding, earliest, onset))
                stops.append(min(samples[-1] + 1 + padding, latest, end))
                channels.append(channel_names(recording, discharge["channel"]))
                extras.append(
                    {"since_seizure_onset": float(starts[-1] - onset) / sfreq}
                )
    logger.info(f"Found {len(starts)} discharges in {len(ictal)} seizure(s)")
    return recording.annotate(
        np.array(starts), np.array(stops), "discharge", channels, extras
    )


def _band_pass(sfreq: float, l_freq: float, h_freq: float) -> Array:
    l_freq = check_number("l_freq", l_freq, positive=True)
    if not l_freq < check_number("h_freq", h_freq) < sfreq / 2:
        raise ValueError(
            f"h_freq ({h_freq:g} Hz) must lie above l_freq ({l_freq:g} Hz) and below "
            f"the Nyquist frequency ({sfreq / 2:g} Hz)."
        )
    n_taps = round(2 * sfreq / l_freq) | 1
    return firwin(n_taps, [l_freq, h_freq], pass_zero=False, fs=sfreq)


def _seizure_ranges(recording: Recording, seizures: Any) -> list[tuple[int, int]]:
    if not isinstance(seizures, mne.Annotations | str):
        raise TypeError(
            "seizures must be Annotations, a description or None, got "
            f"{type(seizures).__name__}. Use mne.Annotations(onset, length, name)."
        )
    if isinstance(seizures, mne.Annotations) and not len(seizures):
        return []
    spans = read_spans(recording, seizures)
    if (spans.stops <= spans.starts).any():
        raise ValueError(
            "Some annotations in seizures have no duration. Pass only the seizures, "
            "each lasting from its onset to its end."
        )
    if (spans.starts >= recording.n_times).any() or (spans.stops <= 0).any():
        warn("Some seizures lie outside the recording. Check their onsets and unit.")
    return [
        (int(spans.starts[group[0]]), int(spans.stops[group].max()))
        for group in group_overlapping(spans.starts, spans.stops)
    ]


def _baseline_spans(
    recording: Recording, ictal: list[tuple[int, int]], onset: int, n_taps: int
) -> list[tuple[int, int]]:
    """Choose clean time outside seizures, back from the onset, and then after it."""
    edges = np.r_[0, np.ravel(ictal), recording.n_times].reshape(-1, 2)
    free = [span for edge in edges.tolist() for span in recording.stretches(*edge)]
    # Another of several joined recordings may have another gain.
    joins = find_joins(recording)
    part = np.searchsorted(joins, onset, "right")
    own = [span for span in free if np.searchsorted(joins, span[0], "right") == part]
    if sum(stop - start for start, stop in own) >= _LEAST_BASELINE * recording.sfreq:
        free = own
    before = [span for span in reversed(free) if span[0] < onset]
    chosen, total = [], 0
    for start, stop in before + free[len(before) :]:
        length = min(stop - start, round(_BASELINE * recording.sfreq) - total)
        if length >= n_taps:
            chosen.append(
                (stop - length, stop) if start < onset else (start, start + length)
            )
            total += length
    if total >= _LEAST_BASELINE * recording.sfreq:
        return chosen
    warn(
        "There is no clean time outside the seizures, so each is its own baseline, "
        "and only its largest discharges are found. Consider a lower threshold."
    )
    return []


def _robust_sd(
    recording: Recording, taps: Array, spans: list[tuple[int, int]], stride: int
) -> Array:
    check = ChannelCheck(recording)
    parts = []
    for chunk in scan(recording, taps, spans, multiple=stride):
        check.add(chunk)
        parts.append(chunk.inner[:, ::stride].copy())
    check.finish()
    return median_abs_deviation(np.concatenate(parts, axis=1), axis=1, scale="normal")


def _find_peaks(
    recording: Recording,
    taps: Array,
    spans: list[tuple[int, int]],
    scale: Array,
    threshold: float,
    h_freq: float,
) -> Array:
    """Find each channel's peaks of the polarity toward which it is skewed."""
    # A channel that was disconnected for most of the baseline has no scale.
    scale = np.where(scale > 0, scale, np.inf)[:, None]
    skew = np.zeros(len(scale))
    parts = []
    sfreq = recording.sfreq
    high_pass = firwin(round(6 * sfreq / h_freq) | 1, h_freq, pass_zero=False, fs=sfreq)
    width = round(0.5 * sfreq) | 1
    for chunk in scan(recording, taps, spans, margin=width + len(high_pass)):
        padded = np.pad(chunk.data, [(0, 0), (len(high_pass) // 2,) * 2], "reflect")
        fast = apply_filter(padded, high_pass - high_pass.mean()) / scale
        power = np.abs(uniform_filter1d(fast**2, width))
        skew += np.sum((chunk.inner / scale) ** 3, axis=1)
        for channel, signal in enumerate(chunk.filtered / scale):
            samples = find_peaks(np.abs(signal), height=threshold)[0] + chunk.first
            samples = samples[(samples >= chunk.start) & (samples < chunk.stop)]
            part = np.empty(len(samples), _PEAK)
            part["channel"], part["sample"] = channel, samples
            part["height"] = signal[samples - chunk.first]
            part["muscle"] = np.sqrt(power[channel, samples - chunk.first])
            parts.append(part)
    peaks = np.concatenate(parts)
    peaks["height"] *= np.where(skew < 0, -1, 1)[peaks["channel"]]
    return peaks[peaks["height"] > 0]


def _group_peaks(peaks: Array, distance: int) -> list[tuple[Array, int, int]]:
    """Give each discharge's peaks, earliest first, and the samples that it may span."""
    if not len(peaks):
        return []
    peaks = peaks[np.argsort(-peaks["height"], kind="stable")]
    highest: list[int] = []
    taken: set[int] = set()
    for sample in peaks["sample"].tolist():
        if sample not in taken:
            highest.append(sample)
            taken.update(range(sample - distance + 1, sample + distance))
    anchors = np.sort(highest)
    middles = (anchors[:-1] + anchors[1:] + 1) // 2
    limits = np.r_[0, middles, np.iinfo(int).max].tolist()
    nearest = np.searchsorted(middles, peaks["sample"], side="right")
    order = np.argsort(nearest, kind="stable")
    groups = np.split(peaks[order], np.flatnonzero(np.diff(nearest[order])) + 1)
    discharges = []
    for number, group in enumerate(groups):
        # Peaks are still in order of height, so this keeps each channel's highest.
        group = group[np.sort(np.unique(group["channel"], return_index=True)[1])]
        group = group[np.argsort(group["sample"], kind="stable")]
        discharges.append((group, limits[number], limits[number + 1]))
    return discharges
