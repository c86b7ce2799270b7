import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from mne_causal._kernels.autocorrelation import lagged_products
from mne_causal._kernels.embedding import lagged_samples
from mne_causal.methods import DataError, suggest_delay, suggest_dimension
from mne_causal.simulation import simulate_henon_chain, simulate_lorenz_chain

RULES = ["autocorrelation", "partial_autocorrelation", "mutual_information"]


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def autoregression(weights, *shape):
    return lfilter([1], [1, *np.negative(weights)], noise(*shape))


def test_lags_stay_within_segments():
    arrays = [np.array([[0, 1, 2, 3]]), np.array([[4]]), np.array([[5, 6, 7]])]
    assert_array_equal(lagged_samples(arrays, [0, 2]), [[[2, 3, 7], [0, 1, 5]]])
    assert_allclose(lagged_products(arrays, 2), [[140, 80, 38]])


def test_autocorrelation_falls_to_one_over_e():
    data = [autoregression([np.exp(-1 / tau)], 100_000) for tau in (1.5, 4.5, 9.5)]
    assert_array_equal(suggest_delay(data, average=False), [2, 5, 10])
    assert suggest_delay(data) == 5


def test_partial_autocorrelation_ends_after_the_order():
    data = autoregression([0.5, -0.4, 0.3], 9, 5000)
    assert suggest_delay(data, "partial_autocorrelation") == 4


def test_mutual_information_is_least_at_a_quarter_period():
    data = np.sin(2 * np.pi * np.arange(20_000) / 40.3) + 0.5 * noise(20_000)
    assert suggest_delay(data, "mutual_information") == pytest.approx(10, abs=1)


@pytest.mark.parametrize("rule", RULES)
def test_white_noise_needs_no_delay(rule):
    assert suggest_delay(noise(5, 2000), rule) == 1


@pytest.mark.parametrize("rule", RULES)
def test_delay_ignores_the_order_of_epochs_and_the_unit(rule):
    epochs = autoregression([1.6, -0.8], 20, 3, 200)
    assert_array_equal(
        suggest_delay(1e-6 * epochs[::-1] + 1e-3, rule, average=False),
        suggest_delay(epochs, rule, average=False),
    )


def test_a_drift_gets_the_longest_delay_and_a_warning():
    with pytest.warns(RuntimeWarning, match="max_delay=20.*high-pass"):
        assert suggest_delay(noise(5000).cumsum(), max_delay=20) == 20


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_dimensions_of_known_attractors():
    henon = simulate_henon_chain(3000, coupling=0, rng=0).inst.get_data()
    assert_array_equal(suggest_dimension(henon, average=False), 2)
    assert suggest_dimension(henon[0].reshape(30, 1, 100)) == 2
    lorenz = simulate_lorenz_chain(10_000, coupling=0, observe="x", rng=0)
    assert suggest_dimension(lorenz.inst.get_data(), delay=10) == 3


def test_noise_has_no_dimension():
    with pytest.warns(RuntimeWarning, match="False neighbours stay above 2.0%"):
        assert 1 < suggest_dimension(noise(1000), max_dimension=6) <= 6


@pytest.mark.parametrize("suggest", [suggest_delay, suggest_dimension])
def test_unfit_input(suggest):
    with pytest.raises(TypeError, match="get_data"):
        suggest(simulate_henon_chain(100).inst)
    with pytest.raises(DataError, match=r"at least \d+ in one stretch.*are 40"):
        suggest(noise(40))
    with pytest.raises(ValueError, match="NaN"):
        suggest(np.append(noise(500), np.nan))
    with pytest.raises(ValueError, match="Flat"):
        suggest(np.ones(500))
