import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mne_causal import causal_connectivity
from mne_causal._kernels.spiking import Network
from mne_causal.methods import fit_var
from mne_causal.simulation import simulate_mar, simulate_spiking_network


@given(st.integers(2, 9), st.integers(1, 10), st.floats(0, 1), st.integers(0, 999))
def test_mar_is_stable_and_follows_its_graph(n_signals, order, density, seed):
    simulation = simulate_mar(n_signals, 50, order=order, density=density, rng=seed)
    coefs = simulation.details["coefficients"]
    companion = np.eye(n_signals * order, k=-n_signals)
    companion[:n_signals] = np.hstack(coefs.T)
    assert np.abs(np.linalg.eigvals(companion)).max() < 0.95
    assert np.abs(coefs).max() <= 1 / 4.4
    assert_array_equal(
        coefs.any(axis=2), simulation.graph | np.eye(n_signals, dtype=bool)
    )
    assert simulation.graph.sum() == round(density * (n_signals * (n_signals - 1)))


def test_mar_data_have_the_stated_coefficients():
    simulation = simulate_mar(3, 20_000, order=4, graph=np.eye(3, k=1), rng=0)
    fit = fit_var(simulation.inst.get_data(), 4)
    assert_allclose(fit.coefficients, simulation.details["coefficients"], atol=0.03)


def test_mar_noise_is_mixed_in_by_its_share():
    network, background, mixture = (
        simulate_mar(noise_share=share, rng=0).inst.get_data() for share in (0, 1, 0.3)
    )
    assert_allclose([np.mean(network**2), np.mean(background**2)], 1)
    assert_allclose(mixture, 0.7 * network + 0.3 * background, atol=1e-12)
    assert np.abs(np.triu(np.corrcoef(background), 1)).max() > 0.2


@pytest.mark.parametrize(
    ("simulate", "kwargs", "message"),
    [
        (simulate_mar, dict(noise_share=1.5), "at most 1"),
        (simulate_mar, dict(density=0.5, graph=np.eye(3)), "not both"),
        (simulate_mar, dict(graph=np.eye(4)), "match n_signals"),
        (simulate_spiking_network, dict(n_neurons=10), "at least 250"),
        (simulate_spiking_network, dict(graph=np.ones((2, 3))), "square"),
        (simulate_spiking_network, dict(coupling=-1), "above 0"),
    ],
)
def test_bad_arguments(simulate, kwargs, message):
    with pytest.raises(ValueError, match=message):
        simulate(**kwargs)


def test_full_size_populations_fire_sparsely_and_show_their_link():
    simulation = simulate_spiking_network([[0, 0], [1, 0]], 2000, coupling=0.18, rng=0)
    pyramidal, interneurons = simulation.details["rates"].T
    assert np.all((pyramidal > 0.2) & (pyramidal < interneurons) & (interneurons < 10))
    granger = causal_connectivity(simulation.inst, "granger", order=10).get_data(
        "dense"
    )
    assert granger[1, 0] > 5 * granger[0, 1]
    assert simulation.delays[1, 0] == 0.003


@pytest.mark.parametrize("n_neurons", [500, 5000])
def test_mean_field_potential_follows_from_the_rates(n_neurons):
    """Each spike adds its efficacy times 20 ms, and a cell hears 800 + 200 others."""
    network = Network(
        np.array([[0, 0.15], [0, 0]]), n_neurons, np.random.default_rng(0)
    )
    network.advance(np.full((1000, 2), 2.5))
    field, spikes = network.advance(np.full((6000, 2), 2.5))
    rates = spikes / 600
    recurrent = rates @ [800 * 0.42, 200 * 1.7]
    link = np.array([0, 800 * 0.15 * rates[0, 0]])
    assert_allclose(field.mean(axis=1) - 20 * 0.55 * 2.5, 20 * (recurrent + link), 0.03)


def test_a_link_acts_3_ms_after_the_seeds_first_spike():
    def fields(efficacy):
        network = Network(np.eye(2, k=1) * efficacy, 1000, np.random.default_rng(0))
        network.state[:, 0] = 0
        network.state[0, 0, 0] = 100
        return network.advance(np.zeros((60, 2)))[0]

    assert_array_equal(fields(0.1)[0] > 0, np.arange(6) >= 1)
    assert_array_equal(fields(0.1)[1] > 0, np.arange(6) >= 3)
    assert not fields(0.0)[1].any()


@pytest.mark.parametrize(
    "simulate",
    [simulate_mar, lambda **kwargs: simulate_spiking_network(n_neurons=250, **kwargs)],
)
def test_the_seed_decides_the_data(simulate):
    first, again, other = (
        simulate(n_times=250, rng=s).inst.get_data() for s in (0, 0, 1)
    )
    assert first.shape == (3, 250)
    assert_array_equal(first, again)
    assert not np.allclose(first, other)
