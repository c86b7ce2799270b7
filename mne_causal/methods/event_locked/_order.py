"""Choose the order by the ensemble BIC."""

import numpy as np

from ..._kernels.pair_regressions import noise_by_order
from ..._utils.checks import check_int
from ..._utils.types import Array
from .._data import DataError, Pairs
from ._joint import joint_fits
from ._moments import Layout, Stretch


def ensemble_bic(data: Array, max_order: int) -> Array:
    """Score time-varying autoregressive models of all signals, by their order.

    Parameters
    ----------
    data : ndarray, shape (n_events, n_signals, n_times)
        The aligned events, such as ``epochs.get_data()``.
    max_order : int
        The highest order. Every order is scored on the samples from this one on.

    Returns
    -------
    bic : ndarray, shape (max_order,)
        The criterion of orders 1 and up; the lowest is best. A change of unit adds
        the same constant to all. It is NaN where the regression is singular.
    """
    array = np.asarray(data, dtype=np.float64)
    max_order = check_int("max_order", max_order)
    if array.ndim != 3 or array.shape[2] <= max_order or not np.isfinite(array).all():
        raise ValueError(
            "data must be finite, of shape (n_events, n_signals, n_times), and longer "
            f"than max_order; got the shape {array.shape}."
        )
    if len(array) <= array.shape[1] * max_order + 1:
        raise DataError(
            f"Order {max_order} on {array.shape[1]} signals needs at least "
            f"{array.shape[1] * max_order + 2} events, got {len(array)}. "
            "Lower max_order."
        )
    return bic_by_time(array, max_order, 0, None).sum(axis=1)


def bic_by_time(
    array: Array, max_order: int, half_pool: int, pairs: Pairs | None
) -> Array:
    """Give each time's share of the BIC as ``(max_order, n_times)``.

    It sums the pairs' bivariate regressions, or without pairs the joint model's.
    """

    def log_noise(stretch: Stretch) -> Array:
        moments = stretch.moments
        if pairs is None:
            noise = np.array([fit.noise_by_order() for fit in joint_fits(moments)])
            return np.log(noise).sum(axis=2).T
        total = np.zeros((max_order, len(moments.firsts)))
        for seed, target in zip(*pairs, strict=True):
            total += np.log(noise_by_order(moments, seed, target))
        return total

    layout = Layout.for_pairs(array, max_order, half_pool, pairs)
    n_regressions, n_inputs = (
        (array.shape[1],) * 2 if pairs is None else (pairs.size, 2)
    )
    fit = np.concatenate(layout.map(log_noise), axis=1)
    fit += n_regressions * (np.log(2 * np.pi) + 1)
    n_weights = n_regressions * n_inputs * np.arange(1, max_order + 1)[:, np.newaxis]
    counts = layout.counts()
    return (counts * fit + n_weights * np.log(counts)) / 2
