"""The sampling errors of a fit's coefficients, by a blockwise wild bootstrap.

A draw flips the sign of the residuals in random blocks of rows and keeps the
regressors, so a seed keeps its relation to the other signals, and the noise its
bursts. Where a link is absent, its estimate is nothing but such an error. Errors
are linear in the signs: a draw is one weighted sum over the blocks.
"""

import numpy as np

from ..._utils.checks import check_memory
from ..._utils.types import Array
from ._design import Design
from ._solvers import LinearFit, as_coefficients


def block_length(design: Design, n_signals: int) -> int:
    """Give blocks long enough to hold correlated residuals, yet many per signal."""
    return max(design.n_rows // max(256, 8 * n_signals), 1)


def check_bootstrap_memory(design: Design, n_signals: int, n_pairs: int) -> None:
    """Refuse a bootstrap whose blocks would not fit in memory."""
    n_blocks = design.n_rows / block_length(design, n_signals)
    check_memory(
        16 * n_blocks * design.order * (n_signals**2 + n_pairs),
        "The bootstrap of this VAR model",
        "Pick fewer channels, lower the order, or use the analytic test.",
    )


def block_errors(design: Design, signals: Array, fit: LinearFit) -> Array:
    """Give each block's share of the errors, as ``[block, seed, target, lag]``."""
    n_signals = len(signals)
    length = block_length(design, n_signals)
    # Fitted residuals are smaller than the innovations.
    whitener = fit.whitener * np.sqrt(design.n_rows / fit.dof)
    errors = []
    for rows in design.chunks(signals, multiple_of=length):
        padded = np.pad(rows, ((0, -len(rows) % length), (0, 0)))
        past, present = padded[:, :-n_signals], padded[:, -n_signals:]
        residuals = (present - past @ fit.weights).reshape(-1, length, n_signals)
        scores = past.reshape(len(residuals), length, -1).mT @ residuals
        errors.append(as_coefficients(fit.whitener @ (whitener.T @ scores)))
    return np.ascontiguousarray(np.concatenate(errors))


def shrinkage_bias(fit: LinearFit) -> Array:
    """Give what ridge moves from the other links onto an absent one.

    The result is ``[seed, target, lag]``, and 0 without a penalty.
    """
    size, n_signals = fit.weights.shape
    seeds = np.arange(size) % n_signals
    leak = (fit.whitener @ fit.whitener.T) * (seeds[:, np.newaxis] != seeds)
    return as_coefficients(-fit.ridge * leak @ fit.weights)


def draw_errors(blocks: Array, rng: np.random.Generator) -> Array:
    """Sum the blocks with random signs."""
    return np.tensordot(2.0 * rng.integers(2, size=len(blocks)) - 1, blocks, axes=1)
