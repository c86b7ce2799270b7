"""A chain of coupled Hénon maps."""

import numpy as np

from .._utils.checks import check_int, check_number
from .._utils.types import Array, RngLike
from ._base import Simulation, add_observation_noise, make_inst

_TRANSIENT = 1000
_ATTEMPTS = 100
# An orbit on the attractor stays within ±2; one that leaves this range diverges.
_ESCAPED = 10.0


def simulate_henon_chain(
    n_times: int = 2048,
    *,
    coupling: float = 0.3,
    n_signals: int = 3,
    sfreq: float = 100.0,
    noise: float = 0.0,
    rng: RngLike = None,
) -> Simulation:
    """Simulate chaotic Hénon maps, each driving the next: X1 → X2 → X3.

    A map ``y`` with driver ``x`` follows
    ``y[t+1] = 1.4 - (c x[t] + (1 - c) y[t]) y[t] + 0.3 y[t-1]``, and the first has
    ``c = 0``. This is system S2 of Papana, Kugiumtzis and Larsson (2012).

    Parameters
    ----------
    n_times : int
        The number of samples.
    coupling : float
        The strength ``c`` of every link, from 0 to 1. The maps synchronise from
        about 0.7, which hides the direction.
    n_signals : int
        The number of maps.
    sfreq : float
        The sampling rate in Hz. One sample is one iteration.
    noise : float
        The SD of the observation noise, as a fraction of each signal's SD.
    rng : int | numpy.random.Generator | None
        The source of the initial conditions and the noise.

    Returns
    -------
    simulation : Simulation
        A Raw, with its graph and delays.
    """
    n_times = check_int("n_times", n_times, 2)
    n_signals = check_int("n_signals", n_signals, 2)
    coupling = check_number("coupling", coupling, 0, 1)
    sfreq = check_number("sfreq", sfreq, positive=True)
    noise = check_number("noise", noise, 0)
    rng = np.random.default_rng(rng)
    orbits = [_orbit([0.0] * (_TRANSIENT + n_times), 0.0, rng)]
    while len(orbits) < n_signals:
        orbits.append(_orbit(orbits[-1], coupling, rng))
    data: Array = np.array(orbits)[:, _TRANSIENT:]
    graph = np.eye(n_signals, k=1, dtype=bool) & (coupling > 0)
    return Simulation(
        make_inst(add_observation_noise(data, noise, rng), sfreq),
        graph,
        delays=np.where(graph, 1 / sfreq, np.nan),
    )


def _orbit(
    driver: list[float], coupling: float, rng: np.random.Generator
) -> list[float]:
    """Iterate one map, from new initial conditions until it stays bounded."""
    for _ in range(_ATTEMPTS):
        orbit = rng.uniform(0, 1, 2).tolist()
        for drive in driver[1:-1]:
            mixed = coupling * drive + (1 - coupling) * orbit[-1]
            orbit.append(1.4 - mixed * orbit[-1] + 0.3 * orbit[-2])
            if abs(orbit[-1]) > _ESCAPED:
                break
        else:
            return orbit
    raise ValueError(
        f"The Hénon chain diverges at coupling={coupling:g}. Choose another coupling, "
        "or fewer signals or samples."
    )
