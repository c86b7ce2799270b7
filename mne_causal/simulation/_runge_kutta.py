"""The integrator that the simulated flows share."""

from collections.abc import Callable

import numpy as np
from numba import njit

from .._utils.types import Array


# Numba cannot cache a function that takes another, unless it is inlined in its caller.
@njit(inline="always")
def runge_kutta(
    slope: Callable[[Array, Array, Array], None],
    start: Array,
    parameters: Array,
    n_times: int,
    step: float,
    n_substeps: int,
) -> Array:
    """Record a flow ``n_times`` times, ``step`` apart, by the fourth-order rule.

    ``slope(state, parameters, out)`` writes the derivative of a state of shape
    ``(n_systems, n_variables)``. The result has time as a third axis.
    """
    n_systems, n_variables = start.shape
    recorded = np.empty((n_systems, n_variables, n_times))
    state, trial, total, rate = start.copy(), start.copy(), start.copy(), start.copy()
    h = step / n_substeps
    weights = (h / 6, h / 3, h / 3, h / 6)
    advances = (h / 2, h / 2, h, 0.0)
    for time in range(n_times):
        for count in range(4 * n_substeps):
            stage = count % 4
            slope(trial, parameters, rate)
            for i in range(n_systems):
                for j in range(n_variables):
                    total[i, j] += weights[stage] * rate[i, j]
                    if stage == 3:
                        state[i, j] = recorded[i, j, time] = total[i, j]
                    trial[i, j] = state[i, j] + advances[stage] * rate[i, j]
    return recorded
