"""Damping and convergence, judged by how the posterior moves in each sweep."""

import numpy as np

from ..._utils.types import Array

_LEAST_STEP = 0.05


def measure_moves(
    mean: Array, variance: Array, new_mean: Array, new_variance: Array
) -> Array:
    """Give each target's changes of mean, in posterior SDs, and of log SD."""
    shifts = (new_mean - mean) / np.sqrt(new_variance)
    return np.column_stack([shifts, np.log(new_variance / variance) / 2])


class Course:
    """Each target's step size and latest change, for one kind of site."""

    def __init__(self, n_targets: int, step: float) -> None:
        self.steps = np.full(n_targets, step)
        self.changes = np.full(n_targets, np.inf)
        self._largest = self.steps.copy()
        self._rates = np.ones(n_targets)
        self._last: dict[int, Array] = {}

    def observe(self, updated: Array, moves: Array) -> None:
        """Record a sweep's moves, as if undamped, and damp those that don't settle."""
        moves = moves / self.steps[:, np.newaxis]
        # Shared groups move the targets that were left out, too.
        self.changes[updated] = 0
        self.changes += np.abs(moves).max(axis=1)
        for target in updated:
            move, last = moves[target], self._last.get(target)
            self._last[target] = move
            if last is None or not last.any():
                continue
            rate = self._rates[target] = np.sqrt(move @ move / (last @ last))
            onward = move @ last / (last @ last)
            if onward < -0.5 or (rate > 1 and onward < 0.7 * rate):
                self.steps[target] *= 0.6
                self._largest[target] *= 0.95
            else:
                self.steps[target] *= 1.05
        self.steps = np.maximum(np.minimum(self.steps, self._largest), _LEAST_STEP)

    def remaining(self) -> Array:
        """Estimate the moves still to come, which are small after a sharp fall."""
        rates = np.maximum(self._rates, 1 - self.steps)
        return self.changes * np.minimum(2 * rates, 1)
