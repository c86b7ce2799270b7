"""From signals to the standardised regression that GMEP solves."""

import numpy as np
from numpy.typing import ArrayLike

from ..._kernels.embedding import lagged_samples
from ..._utils.types import Array
from .._data import Segments


def read_signals(data: Segments | ArrayLike) -> Segments:
    """Accept ``(signals, times)`` or ``(epochs, signals, times)`` as Segments."""
    if isinstance(data, Segments):
        return data
    if hasattr(data, "info"):
        raise TypeError("This function takes arrays. Use mne_causal.fit_gmep instead.")
    array = np.asarray(data)
    if array.dtype.kind not in "fiu" or array.ndim not in (2, 3) or not array.size:
        raise ValueError(
            "data must be real numbers of shape (n_signals, n_times) or (n_epochs, "
            f"n_signals, n_times), got {array.dtype} of shape {array.shape}."
        )
    if not np.isfinite(array).all():
        raise ValueError("data holds NaN or infinite values. Cut out those spans.")
    epochs = array.astype(float).reshape(-1, *array.shape[-2:])
    return Segments(tuple(epochs), 1.0, tuple(map(str, range(epochs.shape[1]))))


def build_regression(
    data: Segments, order: int, offsets: Array, scales: Array
) -> tuple[Array, Array]:
    """Give the design, (n_rows, n_signals * order + 1), and the targets."""
    arrays = [(array - offsets[:, None]) / scales[:, None] for array in data.arrays]
    lagged = lagged_samples(arrays, range(order + 1))
    design = np.ones((lagged.shape[2], data.n_signals * order + 1))
    for seed, past in enumerate(lagged[:, 1:]):
        design[:, seed * order : (seed + 1) * order] = past.T
    return design, lagged[:, 0].copy()
