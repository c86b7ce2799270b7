"""The Gaussian posterior over the log variances of the noise and of the groups."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ..._utils.checks import check_memory
from ..._utils.types import Array

# Mean and SD of the hyperpriors, for standardised signals.
NOISE_PRIOR = (float(np.log(0.25)), 1.5)
GROUP_PRIOR = (-9.5, 3.5)


class LogVariances(NamedTuple):
    """Posterior means and variances, and their share of the log evidence."""

    mean: Array
    spread: Array
    log_volume: float


def _log_volume(deviations: Array, log_determinant: float, prior_sd: float) -> float:
    """Give the log of prior over posterior density, at the posterior mean."""
    misfit = deviations @ deviations / prior_sd**2
    return -(misfit + log_determinant) / 2 - len(deviations) * np.log(prior_sd)


def noise_posterior(precisions: Array, shifts: Array) -> LogVariances:
    """Combine sites, shape (n_targets, n_rows), into one log variance a target."""
    prior_mean, prior_sd = NOISE_PRIOR
    precision = precisions.sum(axis=1) + prior_sd**-2
    mean = (shifts.sum(axis=1) + prior_mean / prior_sd**2) / precision
    volume = _log_volume(mean - prior_mean, np.log(precision).sum(), prior_sd)
    return LogVariances(mean, 1 / precision, volume)


class GroupVariances:
    """Turns the prior's sites into each coefficient's log variance.

    A coefficient's log variance is the hyperprior's mean plus one deviation for each
    of its groups. The part of the prior with most groups has a diagonal precision,
    since its groups are disjoint, so only the others need a dense solve.

    Parameters
    ----------
    labels : ndarray, shape (n_parts, n_signals, n_signals, order)
        The groups, from ``label_groups``.
    """

    def __init__(self, labels: Array) -> None:
        n_parts, n_signals = labels.shape[:2]
        rows = labels.transpose(0, 2, 1, 3).reshape(n_parts, n_signals, -1)
        rows = rows[np.argsort(-rows.max(axis=(1, 2)), kind="stable")]
        rows = np.pad(rows, ((0, 0), (0, 0), (0, 1)), constant_values=-1)
        # Each target's constant has a group of its own.
        rows[0, :, -1] = rows[0].max() + 1 + np.arange(n_signals)
        main, *others = [self._indicators(row.ravel()) for row in rows]
        self._main, self._main_sums = main, main.T.tocsr()
        self._others = sparse.hstack(others, format="csr") if others else None
        n_others = sum(other.shape[1] for other in others)
        check_memory(
            8 * n_others * (3 * n_others + 2 * rows[0].size),
            f"A prior with {n_others} overlapping groups",
            "Use fewer groups, or fewer signals.",
        )

    @staticmethod
    def _indicators(labels: Array) -> sparse.csr_array:
        members = np.flatnonzero(labels >= 0)
        return sparse.csr_array(
            (np.ones(len(members)), (members, labels[members])),
            shape=(len(labels), labels.max() + 1),
        )

    def average(self, values: Array) -> Array:
        """Average a value per coefficient within the smallest disjoint groups."""
        sizes = self._main_sums.sum(axis=1)
        means = self._main @ (self._main_sums @ values.ravel() / sizes)
        return np.where(means > 0, means, values.mean()).reshape(values.shape)

    def posterior(self, precisions: Array, shifts: Array) -> LogVariances:
        """Combine sites, shape (n_targets, n_regressors), keeping that shape."""
        prior_mean, prior_sd = GROUP_PRIOR
        weights = precisions.ravel()
        pulls = shifts.ravel() - prior_mean * weights
        diagonal = self._main_sums @ weights + prior_sd**-2
        deviations = self._main_sums @ pulls / diagonal
        mean = prior_mean + self._main @ deviations
        spread = self._main @ (1 / diagonal)
        log_determinant = np.log(diagonal).sum()
        if self._others is not None:
            weighted = self._others.multiply(weights[:, np.newaxis])
            absorbed = (self._main_sums @ weighted).multiply(1 / diagonal[:, None])
            remainder = (self._others - self._main @ absorbed).tocsr()
            identity = np.eye(remainder.shape[1])
            schur = (weighted.T @ remainder).toarray() + identity / prior_sd**2
            factor = linalg.cho_factor(schur)
            covariance = linalg.cho_solve(factor, identity)
            shared = covariance @ (remainder.T @ pulls)
            mean += remainder @ shared
            spread += remainder.multiply(remainder @ covariance).sum(axis=1)
            deviations = np.concatenate([deviations - absorbed @ shared, shared])
            log_determinant += 2 * np.log(factor[0].diagonal()).sum()
        return LogVariances(
            mean.reshape(precisions.shape),
            spread.reshape(precisions.shape),
            _log_volume(deviations, log_determinant, prior_sd),
        )
