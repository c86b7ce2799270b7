"""A slow damped oscillator that entrains a fast one."""

import numpy as np
from scipy.signal import lfilter

from .._utils.checks import check_int, check_number
from .._utils.types import Array, RngLike
from ._base import Simulation, add_observation_noise, make_inst

_SFREQ = 1000.0
_N_TIMES = 500
_BURN_IN = 500
_DIP = (150, 350)


def simulate_oscillators(
    n_epochs: int = 2000,
    *,
    dip: bool = False,
    noise: float = 0.0,
    rng: RngLike = None,
) -> Simulation:
    """Simulate the synchronised oscillators of Shao, Logothetis and Besserve.

    The cause has a period of 200 samples, and entrains the effect, whose own period
    is 20 samples, at a lag of 2. Together they are a VAR(2).

    Parameters
    ----------
    n_epochs : int
        The number of trials, each of 500 samples at 1,000 Hz.
    dip : bool
        Whether the SD of the cause's innovation falls smoothly to 1 % of its value
        and recovers, between 0.15 and 0.35 s. The coupling stays the same, but the
        signals become more synchronous.
    noise : float
        Observation noise, as a fraction of each signal's SD.
    rng : int | numpy.random.Generator | None
        The source of randomness.

    Returns
    -------
    simulation : Simulation
        Epochs of the signals ``"cause"`` and ``"effect"``. ``details`` holds the
        ``"dip"`` (its start and end in seconds, or None), the cause's
        ``"innovation_sd"`` at each time, and the ``"order"``.
    """
    n_epochs = check_int("n_epochs", n_epochs)
    noise = check_number("noise", noise, 0)
    rng = np.random.default_rng(rng)

    innovation_sd = np.full(_BURN_IN + _N_TIMES, 0.02)
    if dip:
        start, stop = _DIP
        depth = 0.99 * np.hanning(stop - start + 1)
        innovation_sd[_BURN_IN + start : _BURN_IN + stop + 1] *= 1 - depth
    innovations = rng.normal(size=(2, n_epochs, len(innovation_sd)))
    cause = _oscillate(innovations[0] * innovation_sd, period=200, damping=0.015722)
    drive = 0.005 * innovations[1]
    drive[:, 2:] += 0.098 * cause[:, :-2]
    effect = _oscillate(drive, period=20, damping=0.2)
    data = np.stack([cause, effect], axis=1)[..., _BURN_IN:]
    data = add_observation_noise(data, noise, rng)
    return Simulation(
        make_inst(data, _SFREQ, ["cause", "effect"]),
        np.array([[False, True], [False, False]]),
        delays=np.array([[np.nan, 2 / _SFREQ], [np.nan, np.nan]]),
        details={
            "dip": (_DIP[0] / _SFREQ, _DIP[1] / _SFREQ) if dip else None,
            "innovation_sd": innovation_sd[_BURN_IN:],
            "order": 2,
        },
    )


def _oscillate(drive: Array, period: float, damping: float) -> Array:
    """Integrate a damped harmonic oscillator by Euler steps of one sample."""
    omega = 2 * np.pi / period
    friction = 2 * damping * omega
    return lfilter([1], [1, friction - 2, 1 - friction + omega**2], drive)
