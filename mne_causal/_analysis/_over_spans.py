"""Plan an analysis of data as they come: a span, its windows, or each epoch."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._signals import (
    Recording,
    Signals,
    Trials,
    check_distinct,
    sample_range,
    to_segments,
)
from .._utils.log import logger
from .._utils.parallel import limit_cores
from ..methods._base import EventLockedMethod
from ..methods._data import DataError, Ensemble
from ._plan import Analysis, Task
from ._windows import slide, window_attrs

if TYPE_CHECKING:
    from ._request import Request

_RESOLVING_SAMPLES = 8


def plan_over_spans(blank: Analysis, signals: Signals, request: "Request") -> Analysis:
    """Give a blank analysis its tasks."""
    start, stop = sample_range(signals, request.tmin, request.tmax)
    windows = slide(start, stop, request.window, request.step, signals.sfreq)
    pairs = blank.connections.pairs
    rows = np.arange(pairs.size)
    read = _to_ensemble if isinstance(blank.family, EventLockedMethod) else to_segments
    keep = np.ones(len(windows.starts), bool)
    parts, epochs, n_used = [signals], {}, 1
    if isinstance(signals, Trials):
        n_used = len(signals.data)
        if not request.average:
            parts = [replace(signals, data=epoch[np.newaxis]) for epoch in signals.data]
            epochs = {
                k: getattr(signals, k) for k in ("events", "event_id", "metadata")
            }
    elif windows.sliding:
        keep = _clean_windows(signals, windows.starts, windows.length)
    tasks = [
        Task(partial(read, part, first, first + windows.length), rows, pairs, e, w)
        for e, part in enumerate(parts)
        for w, first in enumerate(windows.starts.tolist())
        if keep[w]
    ]
    if len(tasks) == 1:
        data = tasks[0].load()
        tasks = [replace(tasks[0], load=lambda: data)]
    with limit_cores(request.n_jobs):
        family = blank.family.resolve(spread_samples(tasks))
    return replace(
        blank,
        family=family,
        tasks=tasks,
        window_times=windows.centres(signals.sfreq, signals.tmin),
        n_epochs=None if request.average else len(parts),
        epochs=epochs,
        attrs={
            "tmin": signals.tmin + start / signals.sfreq,
            "tmax": signals.tmin + (stop - 1) / signals.sfreq,
            **window_attrs(windows, request.step, signals.sfreq),
            "n_events": [n_used] * len(signals.names),
            "n_epochs_used": n_used,
        },
    )


def spread_samples(tasks: Sequence[Task]) -> Iterator[Any]:
    """Read the data of a few tasks, spread evenly, passing over unfit ones."""
    failure, found = None, False
    for group in np.array_split(np.arange(len(tasks)), _RESOLVING_SAMPLES):
        for index in group:
            try:
                data = tasks[index].load()
            except DataError as error:
                failure = failure or error
            else:
                found = True
                yield data
                break
    if failure is not None and not found:
        raise failure


def _clean_windows(recording: Recording, starts: Any, length: int) -> Any:
    keep = recording.is_clean(starts, starts + length)
    if not keep.any():
        raise ValueError(
            "Every window touches a BAD span or an edge between recordings. Use a "
            "shorter window, or another span."
        )
    if not keep.all():
        logger.info(f"{np.sum(~keep)} of {len(keep)} windows touch a BAD span: NaN")
    return keep


def _to_ensemble(signals: Signals, start: int, stop: int) -> Ensemble:
    if not isinstance(signals, Trials):
        raise ValueError(
            "This method is event-locked, but there are no events. Pass events "
            "('ripples', 'seizures', 'discharges', Annotations or an events array), "
            "or pass Epochs."
        )
    array = signals.data[:, :, start:stop]
    check_distinct(tuple(array), signals.names)
    # The same arithmetic as MNE's, so that the times equal epochs.times exactly.
    origin = signals.tmin * signals.sfreq
    if abs(origin - round(origin)) < 1e-6:
        origin = round(origin)
    times = (origin + np.arange(start, stop)) / signals.sfreq
    return Ensemble(array, times, signals.sfreq, signals.names)
