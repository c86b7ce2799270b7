"""Plain arrays as the input of a model."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._utils.checks import check_number
from .._utils.log import listing
from ._data import Segments


def segments_from_array(
    data: ArrayLike | Segments,
    sfreq: float = 1.0,
    names: Sequence[str] | None = None,
    *,
    wrapper: str,
) -> Segments:
    """Check ``([epochs,] signals, times)``; MNE objects are sent to ``wrapper``."""
    if isinstance(data, Segments):
        return data
    if hasattr(data, "info"):
        raise TypeError(f"This function takes arrays. Use mne_causal.{wrapper}(inst).")
    array = np.asarray(data)
    if array.ndim not in (2, 3) or not array.size or array.dtype.kind not in "fiu":
        raise ValueError(
            "data must be real, with the shape (n_signals, n_times) or (n_epochs, "
            f"n_signals, n_times); got {array.dtype} of shape {array.shape}."
        )
    epochs = array.astype(float).reshape(-1, *array.shape[-2:])
    labels = tuple(map(str, range(epochs.shape[1]) if names is None else names))
    if len(labels) != epochs.shape[1]:
        raise ValueError(
            f"names has {len(labels)} entries for {epochs.shape[1]} signals."
        )
    if not np.isfinite(epochs).all():
        raise ValueError("data has NaN or infinite samples. Leave those spans out.")
    flat = np.flatnonzero(np.ptp(epochs, axis=(0, 2)) == 0)
    if flat.size:
        raise ValueError(
            f"Flat signals: {listing([labels[i] for i in flat])}. Drop them."
        )
    return Segments(tuple(epochs), check_number("sfreq", sfreq, positive=True), labels)
