"""Check the trials and labels that a classifier is given."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._utils.types import Array
from .._data import DataError, Segments


def as_trial(data: Any) -> Segments:
    """Check ``(signals, times)``, or ``(epochs, signals, times)`` to be pooled."""
    if isinstance(data, Segments):
        return data
    array = np.asarray(_as_numbers(data), dtype=float)
    if array.ndim not in (2, 3) or array.shape[-2] < 2 or not array.size:
        raise ValueError(
            "Each trial must have the shape (n_signals, n_times), with at least 2 "
            f"signals; got {array.shape}. Pass a single trial as [trial]."
        )
    epochs = array.reshape(-1, *array.shape[-2:])
    if not np.isfinite(epochs).all():
        raise DataError("A trial holds NaN or infinity. Mend it or leave it out.")
    flat = np.flatnonzero(np.ptp(epochs, axis=(0, 2)) == 0)
    if len(flat):
        raise DataError(f"Signal {flat[0]} is flat in a trial. Leave out one of them.")
    return Segments(tuple(epochs), 1.0, tuple(map(str, range(epochs.shape[1]))))


def list_trials(X: Iterable[Any]) -> list[Any]:
    """List the trials without copying them."""
    _refuse_instance(X)
    trials = list(X)
    if not trials:
        raise ValueError("X holds no trials.")
    return trials


def _refuse_instance(data: Any) -> None:
    if hasattr(data, "get_data"):
        raise TypeError(
            f"The classifier takes arrays, not {type(data).__name__}. Pass its "
            'get_data(), or call causal_connectivity(data, "supervised", '
            "classifier=...)."
        )


def _as_numbers(data: Any) -> Array:
    _refuse_instance(data)
    array = np.asarray(data)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"Trials must hold real numbers, got {array.dtype}.")
    return array


def check_labels(y: Any, n_trials: int, n_signals: int) -> Array:
    """Give the trials' graphs as booleans, without their diagonals."""
    graphs = np.asarray(y)
    shape = (n_trials, n_signals, n_signals)
    if graphs.shape != shape:
        raise ValueError(
            f"y must hold one [seed, target] graph per trial, of shape {shape}; got "
            f"{graphs.shape}."
        )
    if not np.isin(graphs, (0, 1)).all():
        raise ValueError("y must hold only 0 (no link) and 1 (link).")
    cells = ~np.eye(n_signals, dtype=bool)
    if graphs[:, cells].all() or not graphs[:, cells].any():
        raise ValueError("The graphs must include both present and absent links.")
    return graphs.astype(bool) & cells
