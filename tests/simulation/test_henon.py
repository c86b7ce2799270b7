import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mne_causal.simulation import simulate_henon_chain


@given(st.floats(0, 0.6), st.integers(2, 5), st.integers(0, 1000))
def test_every_map_follows_its_equation(coupling, n_signals, seed):
    simulation = simulate_henon_chain(
        200, coupling=coupling, n_signals=n_signals, rng=seed
    )
    data = simulation.inst.get_data()
    before, now, after = data[:, :-2], data[:, 1:-1], data[:, 2:]
    # The first map has no driver, which is the same as driving itself.
    driver = np.vstack([now[:1], now[:-1]])
    squares = coupling * driver * now + (1 - coupling) * now**2
    assert_allclose(after, 1.4 - squares + 0.3 * before, atol=1e-12)
    assert_array_equal(simulation.graph, np.eye(n_signals, k=1) * (coupling > 0))


def test_noise_is_added_to_the_same_orbit():
    clean, noisy = (
        simulate_henon_chain(noise=level, rng=0).inst.get_data() for level in (0, 0.2)
    )
    assert_allclose((noisy - clean).std(axis=1) / clean.std(axis=1), 0.2, rtol=0.1)


def test_a_link_takes_one_sample():
    simulation = simulate_henon_chain(10, sfreq=250, rng=0)
    assert_array_equal(simulation.delays[simulation.graph], 1 / 250)
    assert np.isnan(simulation.delays[~simulation.graph]).all()


@pytest.mark.parametrize("option", [dict(coupling=1.5), dict(n_signals=1)])
def test_bad_options_are_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        simulate_henon_chain(**option)
