"""Regress a target on its own and one seed's past, at many times at once.

Each regression is one Cholesky factorisation. Time is the innermost axis, so that
the processor's vector units factorise several times per instruction.
"""

import numpy as np
from numba import njit

from .._utils.types import Array
from .lagged_moments import Moments, fill_covariances

# A variable with less than this share of its variance left is lost in rounding.
SINGULAR_SHARE = 1e-12
_BLOCK = 64
_FAST = {"reassoc", "contract", "arcp"}


@njit(cache=True, nogil=True, fastmath=_FAST, error_model="numpy")
def _factorise(covariance: Array, count: int, factor: Array) -> None:
    """Fill the Cholesky factor; from a singular variable on, it is NaN."""
    for i in range(len(covariance)):
        for j in range(i + 1):
            entry, source = factor[i, j], covariance[i, j]
            for t in range(count):
                entry[t] = source[t]
            for k in range(0, j - 1, 2):
                a, b = factor[i, k], factor[j, k]
                c, d = factor[i, k + 1], factor[j, k + 1]
                for t in range(count):
                    entry[t] -= a[t] * b[t] + c[t] * d[t]
            if j % 2:
                a, b = factor[i, j - 1], factor[j, j - 1]
                for t in range(count):
                    entry[t] -= a[t] * b[t]
            if j < i:
                pivot = factor[j, j]
                for t in range(count):
                    entry[t] /= pivot[t]
            else:
                for t in range(count):
                    regular = entry[t] > SINGULAR_SHARE * source[t]
                    entry[t] = np.sqrt(entry[t] if regular else np.nan)


@njit(cache=True, nogil=True, fastmath=_FAST, error_model="numpy")
def seed_terms(
    moments: Moments,
    seeds: Array,
    targets: Array,
    reference_means: Array,
    reference_covariances: Array,
) -> Array:
    """Give σ², b'S|y b, b'S b, b'S₀ b and b'(μ - μ₀) as ``(5, n_pairs, n_times)``."""
    order, n_times = moments.means.shape[1] - 1, len(moments.firsts)
    last = 2 * order
    lags = np.zeros(last + 1, np.int64)
    for k in range(last):
        lags[k] = k % order + 1
    signals = np.empty_like(lags)
    covariance = np.empty((last + 1, last + 1, _BLOCK))
    factor, weights = np.empty_like(covariance), np.empty((last, _BLOCK))
    terms = np.zeros((5, len(seeds), n_times))
    for pair in range(len(seeds)):
        seed = seeds[pair]
        for k in range(last + 1):
            signals[k] = seed if order <= k < last else targets[pair]
        for start in range(0, n_times, _BLOCK):
            count = min(_BLOCK, n_times - start)
            fill_covariances(moments, signals, lags, start, count, covariance)
            _factorise(covariance, count, factor)
            noise, unique = terms[0, pair, start:], terms[1, pair, start:]
            marginal, baseline = terms[2, pair, start:], terms[3, pair, start:]
            shift = terms[4, pair, start:]
            for t in range(count):
                noise[t] = factor[last, last, t] ** 2
            for i in range(last - 1, order - 1, -1):
                weight, row, pivot = weights[i], factor[last, i], factor[i, i]
                for t in range(count):
                    weight[t] = row[t]
                    unique[t] += row[t] * row[t]
                for j in range(i + 1, last):
                    row, other = factor[j, i], weights[j]
                    for t in range(count):
                        weight[t] -= row[t] * other[t]
                mean = moments.means[seed, lags[i], start:]
                usual = reference_means[seed, i - order] - moments.offsets[seed]
                for t in range(count):
                    weight[t] /= pivot[t]
                    shift[t] += weight[t] * (mean[t] - usual)
                for j in range(i, last):
                    row, other = covariance[j, i], weights[j]
                    usual = reference_covariances[seed, j - order, i - order]
                    both = 1.0 if j == i else 2.0
                    for t in range(count):
                        product = both * weight[t] * other[t]
                        marginal[t] += product * row[t]
                        baseline[t] += product * usual
    return terms


@njit(cache=True, nogil=True, fastmath=_FAST, error_model="numpy")
def noise_by_order(moments: Moments, inputs: Array) -> Array:
    """Give the first input's residual variance as ``(orders 1 and up, n_times)``."""
    order, n_times = moments.means.shape[1] - 1, len(moments.firsts)
    width = len(inputs)
    last = width * order
    lags, signals = np.zeros(last + 1, np.int64), np.full(last + 1, inputs[0])
    for k in range(last):
        lags[k] = k // width + 1
        signals[k] = inputs[k % width]
    covariance = np.empty((last + 1, last + 1, _BLOCK))
    factor, noise = np.empty_like(covariance), np.empty((order, n_times))
    for start in range(0, n_times, _BLOCK):
        count = min(_BLOCK, n_times - start)
        fill_covariances(moments, signals, lags, start, count, covariance)
        _factorise(covariance, count, factor)
        for t in range(count):
            left = total = covariance[last, last, t]
            for k in range(order):
                for j in range(width * k, width * (k + 1)):
                    left -= factor[last, j, t] ** 2
                noise[k, start + t] = left if left > SINGULAR_SHARE * total else np.nan
    return noise
