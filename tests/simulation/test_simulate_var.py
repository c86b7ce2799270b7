import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_causal.simulation import simulate_ar_chain, simulate_var


def test_ar_chain_follows_its_equations():
    simulation = simulate_ar_chain(20_000, rng=0)
    x, y, z = simulation.inst.get_data()
    innovations = [x[1:], y[1:] - x[:-1], z[1:] - 0.5 * z[:-1] - y[:-1]]
    assert_allclose(np.std(innovations, axis=1), [1, 0.2, 0.3], rtol=0.02)
    assert_array_equal(np.argwhere(simulation.graph), [[0, 1], [1, 2]])


def test_epochs_are_stationary_from_their_first_sample():
    coefficients = np.zeros((2, 2, 3))
    coefficients[0, 0, 0], coefficients[0, 1, 2] = 0.95, 0.5
    simulation = simulate_var(coefficients, 4, n_epochs=2000, sfreq=10, rng=0)
    variance = simulation.inst.get_data()[:, 0, 0].var()
    assert variance == pytest.approx(1 / (1 - 0.95**2), rel=0.1)
    assert_allclose(simulation.delays, [[np.nan, 0.3], [np.nan, np.nan]])


def test_bad_models_are_refused():
    with pytest.raises(ValueError, match="unstable"):
        simulate_var(np.ones((2, 2, 1)))
    with pytest.raises(ValueError, match="shape"):
        simulate_var(np.zeros((3, 2, 2)))
    with pytest.raises(ValueError, match="positive definite"):
        simulate_var(np.zeros((2, 2, 1)), noise_covariance=[[1, 2], [2, 1]])
