"""Lagged copies of signals, never across the end of a segment."""

from collections.abc import Sequence

import numpy as np

from .._utils.types import Array


def count_rows(arrays: Sequence[Array], span: int) -> int:
    """Count the samples that have ``span`` earlier samples in their segment."""
    return sum(max(array.shape[-1] - span, 0) for array in arrays)


def lagged_samples(arrays: Sequence[Array], lags: Sequence[int] | Array) -> Array:
    """Stack ``x[t - lag]`` for every ``t`` that has all its lags in its segment.

    ``arrays`` are ``(n_signals, n_times)``; lags are 0 or more. The result is
    ``(n_signals, n_lags, n_rows)``, with the segments' rows end to end.
    """
    span = int(max(lags))
    shape = (arrays[0].shape[0], len(lags), count_rows(arrays, span))
    stacked = np.empty(shape, arrays[0].dtype)
    row = 0
    for array in arrays:
        n_rows = max(array.shape[-1] - span, 0)
        for index, lag in enumerate(lags):
            first = span - lag
            stacked[:, index, row : row + n_rows] = array[:, first : first + n_rows]
        row += n_rows
    return stacked
