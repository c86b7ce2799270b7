"""The probability of each causal relation, given four estimated dimensions."""

from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr, ndtri_exp, softmax

from ..._utils.types import Array

RELATIONS = ("x_to_y", "circular", "y_to_x", "common", "independent")

_X, _Y, _J, _Z = np.eye(4)
# A relation, the differences that are 0 in it, and those that are positive.
_CASES: tuple[tuple[str, list[Array], list[Array]], ...] = (
    ("x_to_y", [_J - _Y], [_Y - _X, _Z - _J]),
    ("y_to_x", [_J - _X], [_X - _Y, _Z - _J]),
    ("circular", [_Y - _X, _J - _Y], [_Z - _J]),
    ("common", [], [_Y - _X, _J - _Y, _Z - _J]),
    ("common", [], [_X - _Y, _J - _X, _Z - _J]),
    ("common", [_Y - _X], [_J - _Y, _Z - _J]),
    ("independent", [_Z - _J], [_Y - _X, _J - _Y]),
    ("independent", [_Z - _J], [_X - _Y, _J - _X]),
    ("independent", [_Y - _X, _Z - _J], [_J - _Y]),
)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
_LOG_NODES, _LOG_WEIGHTS = np.log((_NODES + 1) / 2), np.log(_WEIGHTS / 2)


def _log_below(bounds: Array, factor: Array) -> Array:
    """Integrate out a Gaussian's variables in turn, given its Cholesky factor."""
    log_mass = log_ndtr(bounds[..., 0] / factor[..., 0, 0])
    if bounds.shape[-1] == 1:
        return log_mass
    quantiles = ndtri_exp(log_mass[..., None] + _LOG_NODES)
    rest = bounds[..., None, 1:] - quantiles[..., None] * factor[..., None, 1:, 0]
    log_rest = _log_below(rest, factor[..., None, 1:, 1:])
    return log_mass + np.logaddexp.reduce(log_rest + _LOG_WEIGHTS, axis=-1)


def log_positive(mean: Array, covariance: Array) -> Array:
    """Give the log probability that a Gaussian vector is positive, for a stack.

    Logs keep the cases comparable where the data fit none of them.
    """
    # The quadrature is most accurate with the least likely variable first.
    order = np.argsort(mean / np.sqrt(np.diagonal(covariance, axis1=1, axis2=2)))
    stack = np.arange(len(mean))[:, None]
    ordered = covariance[stack[..., None], order[..., None], order[:, None]]
    return _log_below(mean[stack, order], np.linalg.cholesky(ordered))


def _log_likelihood(
    means: Array, covariances: Array, equal: Sequence[Array], positive: Sequence[Array]
) -> Array:
    contrasts = np.array([*equal, *positive])
    mean, covariance = means @ contrasts.T, contrasts @ covariances @ contrasts.T
    log_density = np.zeros(len(means))
    for _ in equal:
        value, variance = mean[:, 0], covariance[:, 0, 0]
        log_density -= (value**2 / variance + np.log(2 * np.pi * variance)) / 2
        gain = covariance[:, 1:, 0] / variance[:, None]
        mean = mean[:, 1:] - gain * value[:, None]
        covariance = covariance[:, 1:, 1:] - gain[..., None] * covariance[:, :1, 1:]
    return log_density + log_positive(mean, covariance)


def posterior(means: Array, covariances: Array) -> Array:
    """Give the probabilities of ``RELATIONS``, with the nine cases equally likely.

    ``means`` is ``(n, 4)`` and ``covariances`` is ``(n, 4, 4)``, for X, Y, J and Z.
    The result is ``(n, 5)``.
    """
    logs = [_log_likelihood(means, covariances, *case[1:]) for case in _CASES]
    membership = [[case[0] == name for name in RELATIONS] for case in _CASES]
    return softmax(np.transpose(logs), axis=1) @ np.array(membership, float)
