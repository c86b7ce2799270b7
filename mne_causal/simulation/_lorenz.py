"""Three Lorenz systems, coupled through their first variable."""

import math

import numpy as np
from numba import njit

from .._utils.checks import check_choice, check_int, check_memory, check_number
from .._utils.types import Array, RngLike
from ._base import Simulation, add_observation_noise, make_inst
from ._coupling_cases import Case, check_bounded, coupling_matrix, observe_pair
from ._runge_kutta import runge_kutta

_LONGEST_SUBSTEP = 0.005
_BURN_IN = 50.0


@njit(cache=True, nogil=True)
def _slope(state: Array, weights: Array, out: Array) -> None:
    for i in range(len(state)):
        x, y, z = state[i, 0], state[i, 1], state[i, 2]
        drive = 0.0
        for j in range(len(state)):
            drive += weights[0, j, i] * state[j, 0] + weights[1, j, i] * state[j, 1]
        out[i, 0] = 10 * (y - x) + drive
        out[i, 1] = x * (28 - z) - y
        out[i, 2] = x * y - 8 / 3 * z


@njit(cache=True, nogil=True)
def _flow(
    start: Array, weights: Array, n_times: int, step: float, n_substeps: int
) -> Array:
    return runge_kutta(_slope, start, weights, n_times, step, n_substeps)


def _integrate(
    from_x: Array, from_y: Array, n_times: int, step: float, rng: np.random.Generator
) -> Array:
    """Give ``(3 systems, 3 variables, n_times)``, on the attractor.

    ``from_x[j, i]`` and ``from_y[j, i]`` weigh x and y of system j in dx/dt of i.
    """
    n_times = check_int("n_times", n_times, 2)
    step = check_number("step", step, maximum=10, positive=True)
    check_memory(8 * 15 * n_times, "The simulation", "Reduce n_times.")
    weights = np.stack([from_x, from_y])
    start = rng.uniform((-10, -10, 10), (10, 10, 30), size=(3, 3))
    settled = _flow(start, weights, 1, _BURN_IN, round(_BURN_IN / _LONGEST_SUBSTEP))
    n_substeps = math.ceil(step / _LONGEST_SUBSTEP)
    return _flow(settled[..., 0].copy(), weights, n_times, step, n_substeps)


def simulate_lorenz_chain(
    n_times: int = 4096,
    *,
    coupling: float = 2.0,
    step: float = 0.01,
    observe: str = "y",
    noise: float = 0.0,
    rng: RngLike = None,
) -> Simulation:
    """Simulate three Lorenz systems in a chain, X1 → X2 → X3.

    Each driven system has ``coupling * (x_driver - x)`` added to its dx/dt. This is
    system S3 of Papana et al. (2012), with couplings from 0 to 5. Subramaniyam et
    al. (2021) use ``coupling=0.6, step=0.001, observe="x"``.

    Parameters
    ----------
    n_times : int
        The number of samples.
    coupling : float
        The strength of both links. From about 8 the systems synchronise.
    step : float
        The time between samples, in the model's unit, which counts as a second.
    observe : "x" | "y" | "z"
        The variable of each system that is recorded.
    noise : float
        The SD of added observation noise, as a fraction of each signal's SD.
    rng : int | numpy.random.Generator | None
        The source of the initial states and of the noise.

    Returns
    -------
    simulation : Simulation
        A Raw of three channels at ``1 / step`` Hz, and the true graph.
    """
    strengths = check_number("coupling", coupling, 0) * np.eye(3, k=1)
    check_choice("observe", observe, ("x", "y", "z"))
    noise = check_number("noise", noise, 0)
    generator = np.random.default_rng(rng)
    from_x = strengths - np.diag(strengths.sum(axis=0))
    states = _integrate(from_x, np.zeros((3, 3)), n_times, step, generator)
    signals = states[:, "xyz".index(observe)].copy()
    check_bounded(signals)
    observed = add_observation_noise(signals, noise, generator)
    return Simulation(make_inst(observed, 1 / step), strengths > 0)


def simulate_lorenz_triple(
    case: Case = "direct",
    n_times: int = 200_000,
    *,
    coupling: float = 3.5,
    step: float = 0.01,
    noise: float = 0.0,
    rng: RngLike = None,
) -> Simulation:
    """Simulate two observed Lorenz systems and a hidden one.

    Each driven system has ``coupling * (y - x_driver)`` added to its dx/dt, and x
    is recorded, as in Benkő et al. (2018).

    Parameters
    ----------
    case : "direct" | "circular" | "common" | "independent"
        X1 → X2; both ways; the hidden system drives both; or no link.
    n_times : int
        The number of samples.
    coupling : float
        The strength of each link.
    step : float
        The time between samples, in the model's unit, which counts as a second.
    noise : float
        The SD of added observation noise, as a fraction of each signal's SD.
    rng : int | numpy.random.Generator | None
        The source of the initial states and of the noise.

    Returns
    -------
    simulation : Simulation
        A Raw of two channels at ``1 / step`` Hz, and the links between them.
        ``details`` has the ``"case"`` and the ``"hidden"`` system's signal.
    """
    strengths = coupling_matrix(case, coupling)
    noise = check_number("noise", noise, 0)
    generator = np.random.default_rng(rng)
    from_y = np.diag(strengths.sum(axis=0))
    states = _integrate(-strengths, from_y, n_times, step, generator)
    return observe_pair(
        states[:, 0].copy(), strengths, case, 1 / step, noise, generator
    )
