"""Three coupled logistic maps, of which two are observed."""

import numpy as np
from numba import njit

from .._utils.checks import check_int, check_memory, check_number
from .._utils.types import Array, RngLike
from ._base import Simulation
from ._coupling_cases import Case, coupling_matrix, observe_pair

_GROWTH = 3.99
_BURN_IN = 1000


@njit(cache=True, nogil=True)
def _iterate(start: Array, strengths: Array, n_times: int) -> Array:
    signals = np.empty((len(start), n_times))
    for time in range(n_times):
        for i in range(len(start)):
            if time == 0:
                signals[i, time] = start[i]
                continue
            load = signals[i, time - 1]
            for j in range(len(start)):
                load += strengths[j, i] * signals[j, time - 1]
            value = abs(_GROWTH * signals[i, time - 1] * (1 - load)) % 2
            signals[i, time] = min(value, 2 - value)
    return signals


def simulate_logistic_maps(
    case: Case = "direct",
    n_times: int = 10_000,
    *,
    coupling: float | None = None,
    sfreq: float = 1.0,
    noise: float = 0.0,
    rng: RngLike = None,
) -> Simulation:
    """Simulate two observed chaotic logistic maps and a hidden one.

    Each follows ``x[t + 1] = 3.99 x[t] (1 - x[t] - coupling * driver[t])``,
    reflected into [0, 1], as in Benkő et al. (2018).

    Parameters
    ----------
    case : "direct" | "circular" | "common" | "independent"
        X1 → X2; both ways; the hidden map drives both; or no link.
    n_times : int
        The number of samples.
    coupling : float | None
        The strength of each link. ``None`` means 0.5, or 0.2 in the circular case,
        which often synchronises at 0.5.
    sfreq : float
        The sampling rate to record, in Hz.
    noise : float
        The SD of added observation noise, as a fraction of each signal's SD.
    rng : int | numpy.random.Generator | None
        The source of the initial states and of the noise.

    Returns
    -------
    simulation : Simulation
        A Raw of two channels, and the links between them. ``details`` has the
        ``"case"`` and the ``"hidden"`` map's signal.
    """
    if coupling is None:
        coupling = 0.2 if case == "circular" else 0.5
    strengths = coupling_matrix(case, coupling)
    n_times = check_int("n_times", n_times, 2)
    sfreq = check_number("sfreq", sfreq, positive=True)
    noise = check_number("noise", noise, 0)
    check_memory(8 * 9 * n_times, "The simulation", "Reduce n_times.")
    generator = np.random.default_rng(rng)
    signals = _iterate(generator.uniform(0.1, 0.9, 3), strengths, _BURN_IN + n_times)
    return observe_pair(signals[:, _BURN_IN:], strengths, case, sfreq, noise, generator)
