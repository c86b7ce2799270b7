"""Nine noisy maps, linked at different delays."""

import numpy as np
from numba import njit

from .._utils.checks import check_int, check_number
from .._utils.types import Array, RngLike
from ._base import Simulation, add_observation_noise, make_inst

# Seed, target, lag in samples, weight.
_LINKS = (
    (0, 2, 1, 0.25),
    (1, 0, 4, 2.5),
    (2, 0, 2, 1.8),
    (3, 0, 2, 1.5),
    (4, 3, 3, 1.5),
    (5, 3, 1, 1.2),
    (6, 5, 3, 1.5),
    (6, 7, 1, 0.8),
    (6, 8, 1, 1.8),
)
_N_TRANSIENT = 500


def simulate_nine_node_map(
    n_times: int = 10_000,
    *,
    noise: float = 0.0,
    sfreq: float = 100.0,
    rng: RngLike = None,
) -> Simulation:
    """Simulate nine noisy maps whose links form a chain, a fork and a loop.

    Each node follows ``x[t] = 3.4 u (1 - u²) exp(-u²) + 0.4 e[t]``, with
    ``u = x[t - 1]`` and unit Gaussian ``e``, plus its parents' weighted past. The
    nine links act at 1 to 4 samples (Subramaniyam and colleagues, 2021).

    Parameters
    ----------
    n_times : int
        The number of samples.
    noise : float
        The SD of the observation noise, as a fraction of each signal's SD.
    sfreq : float
        The sampling rate in Hz, which sets the delays in seconds.
    rng : int | numpy.random.Generator | None
        The source of randomness.

    Returns
    -------
    simulation : Simulation
        A Raw of nine channels, with ``graph`` and ``delays``.
    """
    n_times = check_int("n_times", n_times)
    noise = check_number("noise", noise, 0)
    sfreq = check_number("sfreq", sfreq, positive=True)
    rng = np.random.default_rng(rng)
    seeds, targets, lags, weights = map(np.array, zip(*_LINKS, strict=True))
    states = 0.4 * rng.normal(size=(_N_TRANSIENT + n_times, 9))
    _iterate(states, seeds, targets, lags, weights)
    data = add_observation_noise(states[_N_TRANSIENT:].T.copy(), noise, rng)
    delays = np.full((9, 9), np.nan)
    delays[seeds, targets] = lags / sfreq
    return Simulation(make_inst(data, sfreq), np.isfinite(delays), delays)


@njit(cache=True, nogil=True)
def _iterate(
    states: Array, seeds: Array, targets: Array, lags: Array, weights: Array
) -> None:
    """Turn the innovations in ``states`` into the maps' values."""
    for t in range(lags.max(), len(states)):
        for node in range(states.shape[1]):
            last = states[t - 1, node]
            states[t, node] += 3.4 * last * (1 - last**2) * np.exp(-(last**2))
        for k in range(len(seeds)):
            states[t, targets[k]] += weights[k] * states[t - lags[k], seeds[k]]
