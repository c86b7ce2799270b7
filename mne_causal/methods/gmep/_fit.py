"""Fit a GMEP model."""

import numpy as np
from numpy.typing import ArrayLike

from ..._kernels.embedding import count_rows
from ..._utils.checks import check_int, check_memory, check_number
from ..._utils.log import listing, warn
from ..._utils.parallel import single_threaded_blas
from ..._utils.types import Array
from .._data import DataError, Segments
from ._ep import ExpectationPropagation
from ._groups import Prior, describe_prior, label_groups
from ._model import GMEPModel
from ._regression import build_regression, read_signals
from ._variances import GroupVariances

_FEWEST_ROWS = 10


def fit_gmep(
    data: Segments | ArrayLike,
    order: int = 5,
    prior: Prior = "lag_independent",
    *,
    max_iter: int = 100,
    tol: float = 1e-3,
) -> GMEPModel:
    """Fit a Bayesian vector autoregression whose coefficients share variances.

    Each coefficient is Gaussian about 0, with a variance that is learnt for its
    group. Expectation propagation (EP) approximates the posterior over the
    coefficients and the log variances of groups and noise. For Raw and Epochs, use
    :func:`mne_causal.fit_gmep`.

    Parameters
    ----------
    data : array-like, shape ([n_epochs,] n_signals, n_times) | Segments
        The signals, in any unit. They are standardised for the fit.
    order : int
        The number of lags, in samples.
    prior : str | ndarray | list
        Which coefficients share a variance: the lags of one link
        (``"lag_independent"``), all inputs of one target (``"uniform"``), or none
        (``"ard"``). An integer array, ``[seed, target]`` or ``[seed, target, lag]``,
        numbers groups of your own, with -1 for no group; a boolean array is one
        group. A list of these makes overlapping groups, whose log variances add.
    max_iter : int
        The most sweeps over the samples. A warning says if they don't suffice.
    tol : float
        EP has converged once the posterior moves by less than this many of its SDs.

    Returns
    -------
    model : GMEPModel
        The posterior, with the evidence, predictive densities and graph.
    """
    order, max_iter = check_int("order", order), check_int("max_iter", max_iter)
    tol = check_number("tol", tol, positive=True)
    segments = read_signals(data)
    _check_size(segments, order)
    labels = label_groups(prior, segments.n_signals, order)
    offsets, scales = _offsets_and_scales(segments)
    design, targets = build_regression(segments, order, offsets, scales)
    with single_threaded_blas():
        solver = ExpectationPropagation(design, targets, GroupVariances(labels))
        posterior = solver.run(max_iter, tol)
    converged = posterior.change < tol
    if not converged:
        warn(
            f"GMEP did not converge in {max_iter} sweeps, so its results may be off. "
            "Raise max_iter; or use more samples, a lower order or larger groups."
        )
    residuals = targets - posterior.means @ design.T
    return GMEPModel(
        segments.names,
        segments.sfreq,
        order,
        describe_prior(prior),
        len(design),
        converged,
        posterior,
        labels,
        offsets,
        scales,
        np.atleast_2d(np.corrcoef(residuals)),
    )


def _check_size(data: Segments, order: int) -> None:
    n_rows = count_rows(data.arrays, order)
    if n_rows < _FEWEST_ROWS:
        raise DataError(
            f"GMEP at order {order} needs {_FEWEST_ROWS} samples after the first "
            f"{order} of each stretch, and has {n_rows}. Use longer data or a lower "
            "order."
        )
    width = data.n_signals * order + 1
    check_memory(
        8 * n_rows * (2 * width + 8 * data.n_signals) + 24 * data.n_signals * width**2,
        f"GMEP on {data.n_signals} signals and {n_rows} samples at order {order}",
        "Pick fewer signals, lower the order, or use a shorter span.",
    )


def _offsets_and_scales(data: Segments) -> tuple[Array, Array]:
    joined = np.concatenate(data.arrays, axis=1)
    flat = [data.names[index] for index in np.flatnonzero(np.ptp(joined, axis=1) == 0)]
    if flat:
        raise DataError(f"Flat signals cannot be modelled: drop {listing(flat)}.")
    return joined.mean(axis=1), joined.std(axis=1)


def var_coefficients(data: Segments, order: int) -> tuple[Array, Array]:
    """Give coefficients, ``[seed, target, lag]``, and the noise covariance."""
    model = fit_gmep(data, order)
    return model.coefficients, model.noise_covariance
