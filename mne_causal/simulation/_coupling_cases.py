"""The four ways in which two observed systems can be related."""

from typing import Literal, TypeAlias

import numpy as np

from .._utils.checks import check_choice, check_number
from .._utils.types import Array
from ._base import Simulation, add_observation_noise, make_inst

Case: TypeAlias = Literal["direct", "circular", "common", "independent"]

# Systems 0 and 1 are observed, and system 2 is hidden.
_LINKS = {
    "direct": [(0, 1)],
    "circular": [(0, 1), (1, 0)],
    "common": [(2, 0), (2, 1)],
    "independent": [],
}


def coupling_matrix(case: Case, coupling: float) -> Array:
    """Give the ``[seed, target]`` strengths among the three systems."""
    check_choice("case", case, _LINKS)
    strength = check_number("coupling", coupling, 0)
    matrix = np.zeros((3, 3))
    for link in _LINKS[case]:
        matrix[link] = strength
    return matrix


def check_bounded(signals: Array) -> None:
    """Refuse a run that has left its attractor for infinity."""
    if not np.isfinite(signals).all():
        raise ValueError("The simulation diverged. Use a weaker coupling.")


def observe_pair(
    signals: Array,
    strengths: Array,
    case: Case,
    sfreq: float,
    noise: float,
    rng: np.random.Generator,
) -> Simulation:
    """Record the first two of three signals, and keep the third as hidden truth."""
    check_bounded(signals)
    observed = add_observation_noise(signals[:2].copy(), noise, rng)
    details = {"case": case if strengths.any() else "independent", "hidden": signals[2]}
    return Simulation(
        make_inst(observed, sfreq), strengths[:2, :2] > 0, details=details
    )
