"""The private parts of MNE that we rely on, which may change without notice."""

import weakref
from dataclasses import dataclass
from typing import Any

from mne._fiff.pick import _picks_to_idx as picks_to_idx

__all__ = ["BrainParts", "brain_parts", "open_event_channel", "picks_to_idx"]


@dataclass(frozen=True)
class BrainParts:
    """What an ``mne.viz.Brain`` shows: ``panels`` has each (row, column)'s hemis."""

    subject: str
    surf: str
    alpha: float
    per_mm: float
    panels: dict[tuple[int, int], list[str]]
    has_time_slider: bool


def brain_parts(brain: Any) -> BrainParts:
    """Describe an open Brain."""
    panels: dict[tuple[int, int], list[str]] = {}
    for hemi in brain.geo:
        for row, column, _ in brain._iter_views(hemi):
            panels.setdefault((row, column), []).append(hemi)
    per_mm = 1e-3 if brain._units == "m" else 1.0
    slider = "time_slider" in getattr(brain._renderer, "_widgets", ())
    return BrainParts(brain._subject, brain._surf, brain._alpha, per_mm, panels, slider)


def open_event_channel(figure: Any) -> None:
    """Let a Figure3D take part in ``ui_events``, which refuses to set one up."""
    from mne.viz import ui_events

    if figure not in ui_events._event_channels:
        ui_events._event_channels[figure] = {}
        weak = weakref.ref(figure)
        figure.plotter.app_window.signal_close.connect(
            lambda: ui_events._delete_event_channel(weakfig=weak)
        )
