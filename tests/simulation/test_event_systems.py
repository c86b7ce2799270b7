import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_causal.simulation import (
    simulate_oscillators,
    simulate_perturbation,
    simulate_ripples,
    simulate_seizures,
)


def regress(target, signals, order):
    """Give the (signal, lag) coefficients and the residual of a least-squares fit."""
    past = np.stack(
        [s[..., order - k : -k].ravel() for s in signals for k in range(1, order + 1)],
        1,
    )
    present = target[..., order:].ravel()
    weights = np.linalg.lstsq(past, present)[0]
    return weights.reshape(-1, order), present - past @ weights


def granger(seed, target, order):
    alone, both = (regress(target, s, order)[1] for s in ([target], [target, seed]))
    return np.log(alone.var() / both.var())


@pytest.mark.parametrize(
    "simulate, size",
    [
        (simulate_perturbation, 20),
        (simulate_oscillators, 20),
        (simulate_ripples, 10),
        (simulate_seizures, 60),
    ],
)
def test_seed_and_observation_noise(simulate, size):
    clean = simulate(size, rng=0).inst.get_data()
    assert_array_equal(simulate(size, rng=0).inst.get_data(), clean)
    noise = simulate(size, noise=0.5, rng=0).inst.get_data() - clean
    assert_allclose(np.mean(noise.std(-1) / clean.std(-1)), 0.5, rtol=0.05)


def test_perturbation_has_the_papers_coefficients_and_waveform():
    simulation = simulate_perturbation(400, epochs=True, rng=0)
    cause, effect = simulation.inst.get_data().transpose(1, 0, 2)
    weights, residual = regress(effect, [effect, cause], 4)
    expected = [[-0.55, -0.45, -0.55, -0.85], [1.4, -0.3, 1.5, 1.7]]
    assert_allclose(weights, expected, atol=0.02)
    assert_allclose(residual.std(), 1, rtol=0.02)
    innovation = np.convolve(cause.mean(0), [1, -0.9, 0.25, -0.01, -0.25])
    zero = simulation.inst.time_as_index(0)[0]
    waveform = simulation.details["waveform"]
    assert_allclose(innovation[zero - 50 : zero + 51], waveform, atol=0.25)
    raw = simulate_perturbation(400, rng=0).inst
    samples = raw.time_as_index(raw.annotations.onset, use_rounding=True)
    assert_array_equal(raw.get_data()[0, samples], cause[:, zero])


@pytest.mark.parametrize("dip", [False, True])
def test_oscillators_keep_their_coupling_through_the_dip(dip):
    cause, effect = (
        simulate_oscillators(300, dip=dip, rng=0).inst.get_data().swapaxes(0, 1)
    )
    assert_allclose(regress(effect, [effect, cause], 2)[0][1], [0, 0.098], atol=0.002)
    innovation_sd = regress(cause, [cause], 2)[1].reshape(300, -1).std(0)
    assert_allclose(innovation_sd[:100].mean(), 0.02, rtol=0.03)
    assert (innovation_sd[248] < 0.002) == dip


def test_ca3_drives_ca1_only_when_coupled():
    ca3, ca1 = simulate_ripples(30, rng=0).inst.get_data()
    assert granger(ca3, ca1, 20) > 0.05
    assert granger(ca1, ca3, 20) < 0.003
    apart = simulate_ripples(30, coupling=0, rng=0)
    assert granger(*apart.inst.get_data(), 20) < 0.003
    assert not apart.graph.any()


def test_ripple_regions():
    simulation = simulate_ripples(5, n_channels=2, rng=0)
    assert simulation.inst.ch_names == ["CA3-1", "CA3-2", "CA1-1", "CA1-2"]
    assert np.argwhere(simulation.graph).tolist() == [[0, 2], [0, 3], [1, 2], [1, 3]]


def test_seizures_spread_along_the_graph():
    simulation = simulate_seizures(60, focus="Cz", rng=0)
    data = simulation.inst.get_data()
    assert simulation.graph.sum(0).tolist() == [1, 1, 1, 1, 1, 0, 1, 1]
    for seed, target in np.argwhere(simulation.graph):
        forward = granger(data[seed], data[target], 6)
        assert forward > 5 * granger(data[target], data[seed], 6)


def test_events_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="Lower rate"):
        simulate_ripples(10, rate=5)
    with pytest.raises(ValueError, match="Raise duration"):
        simulate_seizures(60, n_seizures=2)
