"""Place each event on a feature of one channel's own signal."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import convolve1d

from .._signals import Recording
from .._utils.checks import check_choice, check_number
from .._utils.log import listing, logger, warn
from .._utils.types import Array
from ._bandpass import RIPPLE_BAND, ripple_filter
from ._excerpts import Excerpts
from ._spans import Spans

_DEFAULT_WINDOWS: dict[str | None, tuple[float, float]] = {
    "ripples": (-0.12, 0.12),
    "discharges": (-0.2, 0.2),
    "seizures": (-10.0, 10.0),
    None: (-0.2, 0.5),
}
# A longer annotation marks a state, such as a seizure or a trial, not one wave.
_LONGEST_WAVE = 1.0


@dataclass(frozen=True)
class Alignment:
    """How events are placed, and the window that is cut around them."""

    tmin: float | None = None
    tmax: float | None = None
    by: str = "auto"
    band: tuple[float, float] | None = None
    max_shift: float = 0.0


class Placed(NamedTuple):
    """Aligned samples, and the event that each one belongs to."""

    events: Array
    samples: Array

    def where(self, keep: Array) -> "Placed":
        """Keep some of the entries."""
        return Placed(self.events[keep], self.samples[keep])


class AlignedEvents:
    """The events of a recording, ready to be cut on any channel's alignment.

    ``lead`` is the most samples that will be read before ``tmin``.
    """

    def __init__(
        self, recording: Recording, spans: Spans, alignment: Alignment, lead: int = 0
    ) -> None:
        self.recording, self.spans = recording, spans
        self.first, self.last = _window(alignment, spans, recording.sfreq)
        self.max_shift = check_number("max_shift", alignment.max_shift, 0)
        shift = round(self.max_shift * recording.sfreq)
        self.by = _choose_feature(alignment.by, spans, shift, recording.sfreq)
        self._starts, self._stops = spans.starts, spans.starts + 1
        self.band, self._taps, margin = None, None, 0
        if self.by != "given":
            self._starts = spans.starts - shift
            self._stops = np.maximum(spans.stops, spans.starts + 1) + shift
            self.band = _choose_band(alignment.band, spans)
        if self.band is not None:
            self._taps = ripple_filter(recording.sfreq, *self.band)
            margin = len(self._taps) // 2
        self._excerpts = Excerpts(
            recording,
            self._starts - max(lead - self.first, margin),
            self._stops + max(self.last, margin),
        )
        self._placed: dict[tuple[int | None, bool], Placed] = {}

    @property
    def differs_by_channel(self) -> bool:
        """Whether the choice of a channel changes the events or their times."""
        return self.by != "given" or not self.spans.seen_on.all()

    def settings(self) -> dict[str, Any]:
        """List the resolved options, for a result's ``attrs``."""
        return {
            "tmin": self.first / self.recording.sfreq,
            "tmax": self.last / self.recording.sfreq,
            "align_by": self.by,
            "align_band": self.band,
            "max_shift": self.max_shift,
            "event_descriptions": sorted(set(self.spans.descriptions.tolist())),
        }

    def usable(self, channel: int | None, lead: int, *, own_only: bool) -> Placed:
        """Align on a channel, and drop the windows that are not clean."""
        own_only = own_only and channel is not None
        if (channel, own_only) not in self._placed:
            chosen = np.arange(len(self.spans))
            if own_only:
                chosen = chosen[self.spans.seen_on[:, channel]]
            self._placed[channel, own_only] = self._place(channel, chosen)
        placed = self._placed[channel, own_only]
        starts = placed.samples + self.first - lead
        placed = placed.where(
            self.recording.is_clean(starts, placed.samples + self.last + 1)
        )
        return placed.where(np.unique(placed.samples, return_index=True)[1])

    def select(
        self, channel: int | None, lead: int, enough: int
    ) -> tuple[Placed, bool]:
        """Take a channel's own events, or all if it has fewer than ``enough``.

        The flag tells whether it borrowed other channels' events.
        """
        own = self.usable(channel, lead, own_only=True)
        if len(own.events) >= enough:
            return own, False
        every = self.usable(channel, lead, own_only=False)
        return (every, True) if len(every.events) > len(own.events) else (own, False)

    def cut(self, samples: Array, start: int, stop: int, rows: Array) -> Array:
        """Cut the samples from ``start`` to ``stop`` around each aligned sample."""
        return self._excerpts.cut(samples + start, stop - start, rows)

    def log_counts(self, channel: int | None, placed: Placed, borrowed: bool) -> None:
        """Report how many events an ensemble has, and how many were dropped."""
        own = channel is not None and not borrowed
        offered = self.spans.seen_on[:, channel].sum() if own else len(self.spans)
        used = len(np.unique(placed.events))
        where = "as given" if channel is None else f"on {self.recording.names[channel]}"
        why = " (in a BAD span, past an edge of the data, or at the time of another)"
        logger.info(
            f"Events aligned {where}: {used} used, {offered - used} dropped"
            + (why if offered > used else "")
        )

    def warn_of_borrowing(self, channels: list[int]) -> None:
        """Say which channels use events that were not seen on them."""
        if channels:
            names = listing([self.recording.names[channel] for channel in channels])
            warn(
                f"Too few events were seen on {names}, so the events of all channels "
                "are used there. Selecting events on the effect can bias a direction; "
                "to avoid it, detect events on those channels with a lower threshold."
            )

    def _place(self, channel: int | None, chosen: Array) -> Placed:
        if channel is None or self.by == "given":
            return Placed(chosen, self.spans.starts[chosen])
        starts = self._excerpts.columns(self._starts[chosen])
        stops = self._excerpts.columns(self._stops[chosen])
        held = stops > starts
        chosen, starts, stops = chosen[held], starts[held], stops[held]
        if len(chosen) == 0:
            return Placed(chosen, chosen)
        waves = self._waves(channel, starts, stops)
        if self.by == "peak":
            offsets = [np.atleast_1d(wave.argmax()) for wave in waves]
        else:
            level = np.median([wave.max() for wave in waves]) / 2
            offsets = [np.flatnonzero(w >= min(level, w.max())) for w in waves]
            if self.by == "onset":
                offsets = [above[:1] for above in offsets]
        counts = [len(offset) for offset in offsets]
        columns = np.repeat(starts, counts) + np.concatenate(offsets)
        return Placed(np.repeat(chosen, counts), self._excerpts.samples(columns))

    def _waves(self, channel: int, starts: Array, stops: Array) -> list[Array]:
        """Give each event's detection signal, in which the event points upward."""
        signal = self._excerpts.data[channel]
        ranges = list(zip(starts.tolist(), stops.tolist(), strict=True))
        if self._taps is not None:
            filtered = convolve1d(signal, self._taps, mode="nearest")
            return [filtered[start:stop] for start, stop in ranges]
        waves = [
            signal[a:b] - signal[max(2 * a - b, 0) : 2 * b - a].mean()
            for a, b in ranges
        ]
        # One polarity for all events: mixing peaks and troughs would cancel the mean.
        upward = sum(wave.max() + wave.min() for wave in waves) >= 0
        return waves if upward else [-wave for wave in waves]


def _window(alignment: Alignment, spans: Spans, sfreq: float) -> tuple[int, int]:
    tmin, tmax = _DEFAULT_WINDOWS[spans.kind]
    tmin = tmin if alignment.tmin is None else check_number("tmin", alignment.tmin)
    tmax = tmax if alignment.tmax is None else check_number("tmax", alignment.tmax)
    if tmin >= tmax:
        raise ValueError(f"tmin ({tmin:g} s) must be before tmax ({tmax:g} s).")
    return round(tmin * sfreq), round(tmax * sfreq)


def _choose_feature(by: str, spans: Spans, shift: int, sfreq: float) -> str:
    check_choice("align_by", by, ("auto", "peak", "onset", "pooled", "given"))
    lengths = spans.stops - spans.starts
    searchable = shift > 0 or lengths.max() > 1
    if by == "auto":
        brief = np.median(lengths) <= _LONGEST_WAVE * sfreq
        return "peak" if searchable and brief else "given"
    if by != "given" and not searchable:
        raise ValueError(
            f"Aligning by {by!r} searches each event's span, but these events have no "
            "duration. Pass max_shift, the seconds to search on either side."
        )
    return by


def _choose_band(band: Any, spans: Spans) -> tuple[float, float] | None:
    if band is not None:
        if np.shape(band) != (2,):
            raise ValueError(f"align_band must be (low, high) in Hz, got {band!r}.")
        return band[0], band[1]
    for extra in spans.extras:
        if extra.get("l_freq") and extra.get("h_freq"):
            return extra["l_freq"], extra["h_freq"]
    return RIPPLE_BAND if spans.kind == "ripples" else None
