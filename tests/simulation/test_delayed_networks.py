import numpy as np
import pytest

from mne_causal.simulation import simulate_neural_masses, simulate_nine_node_map


def test_nine_node_map_has_the_reference_dynamics(reference):
    def weights(data):
        past = np.concatenate([data[:, 4 - lag : -lag] for lag in range(1, 5)])
        last = data[:, 3:-1]
        rest = data[:, 4:] - 3.4 * last * (1 - last**2) * np.exp(-(last**2))
        return np.linalg.lstsq(past.T, rest.T)[0].reshape(4, 9, 9)

    run = simulate_nine_node_map(sfreq=1.0, rng=0)
    ours = weights(run.inst.get_data())
    np.testing.assert_allclose(ours, weights(reference("optn")["data"]), atol=0.06)
    lags, seeds, targets = np.nonzero(ours > 0.1)
    assert len(lags) == run.graph.sum() == 9
    assert np.array_equal(run.delays[seeds, targets], lags + 1)


@pytest.mark.parametrize("delay", [0.04, 0.08])
def test_neural_masses_correlate_at_their_delay(delay):
    run = simulate_neural_masses(3000, n_regions=2, density=0.25, delay=delay, rng=0)
    ((seed, target),) = np.argwhere(run.graph)
    steps = np.diff(run.inst.get_data())
    products = [steps[target] @ np.roll(steps[seed], lag) for lag in range(-12, 13)]
    assert np.argmax(products) - 12 == round(100 * delay)


def test_neural_masses_repeat_and_check_their_density():
    first, second = (simulate_neural_masses(50, density=0.25, rng=1) for _ in range(2))
    assert np.array_equal(first.inst.get_data(), second.inst.get_data())
    assert first.graph.sum() == 16
    assert not first.graph.diagonal().any()
    with pytest.raises(ValueError, match="density must be at most 0.875"):
        simulate_neural_masses(density=0.9)
