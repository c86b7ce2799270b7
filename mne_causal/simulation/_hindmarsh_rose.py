"""Three electrically coupled Hindmarsh-Rose neurons, of which two are observed."""

import math

import numpy as np
from numba import njit

from .._utils.checks import check_int, check_memory, check_number
from .._utils.types import Array, RngLike
from ._base import Simulation
from ._coupling_cases import Case, coupling_matrix, observe_pair
from ._runge_kutta import runge_kutta

# Each neuron's adaptation rate, input current and initial value.
_NEURONS = np.array([(0.001, 2.0, 0.0), (0.004, 2.7, -0.3), (0.004, 2.4, 0.3)])
_LONGEST_SUBSTEP = 0.025
_BURN_IN = 1000.0


@njit(cache=True, nogil=True)
def _slope(state: Array, parameters: Array, out: Array) -> None:
    """Row i of ``parameters`` has the rate, the current and the links into i."""
    for i in range(len(state)):
        x, y, z = state[i, 0], state[i, 1], state[i, 2]
        current = parameters[i, 1]
        for j in range(len(state)):
            current += parameters[i, 2 + j] * (state[j, 0] - x)
        out[i, 0] = y + x * x * (3 - x) - z + current
        out[i, 1] = 1 - 5 * x * x - y
        out[i, 2] = parameters[i, 0] * (4 * (x + 1.6) - z)


@njit(cache=True, nogil=True)
def _flow(
    start: Array, parameters: Array, n_times: int, step: float, n_substeps: int
) -> Array:
    return runge_kutta(_slope, start, parameters, n_times, step, n_substeps)


def simulate_hindmarsh_rose(
    case: Case = "direct",
    n_times: int = 60_000,
    *,
    coupling: float = 0.615,
    step: float = 0.1,
    noise: float = 0.0,
    rng: RngLike = None,
) -> Simulation:
    """Simulate the membrane potentials of two bursting neurons and a hidden one.

    Each driven neuron receives the current ``coupling * (x_driver - x)``. The
    parameters are those of Benkő et al. (2018), with their initial states moved
    at random by up to 0.1.

    Parameters
    ----------
    case : "direct" | "circular" | "common" | "independent"
        X1 → X2; both ways; the hidden neuron drives both; or no link.
    n_times : int
        The number of samples.
    coupling : float
        The strength of each link.
    step : float
        The time between samples, in the model's unit, which counts as a millisecond.
    noise : float
        The SD of added observation noise, as a fraction of each signal's SD.
    rng : int | numpy.random.Generator | None
        The source of the initial states and of the noise.

    Returns
    -------
    simulation : Simulation
        A Raw of two channels at ``1000 / step`` Hz, and the links between them.
        ``details`` has the ``"case"`` and the ``"hidden"`` neuron's signal.
    """
    strengths = coupling_matrix(case, coupling)
    n_times = check_int("n_times", n_times, 2)
    step = check_number("step", step, maximum=100, positive=True)
    noise = check_number("noise", noise, 0)
    check_memory(8 * 15 * n_times, "The simulation", "Reduce n_times.")
    generator = np.random.default_rng(rng)
    # The slowest neuron is always the driver, so it is the hidden one here.
    neurons = _NEURONS[[1, 2, 0]] if case == "common" else _NEURONS
    parameters = np.hstack([neurons[:, :2], strengths.T])
    start = neurons[:, 2:] + generator.uniform(-0.1, 0.1, (3, 3))
    settled = _flow(start, parameters, 1, _BURN_IN, round(_BURN_IN / _LONGEST_SUBSTEP))
    n_substeps = math.ceil(step / _LONGEST_SUBSTEP)
    states = _flow(settled[..., 0].copy(), parameters, n_times, step, n_substeps)
    signals = states[:, 0].copy()
    return observe_pair(signals, strengths, case, 1000 / step, noise, generator)
