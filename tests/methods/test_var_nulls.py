import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from mne_causal.methods import Pairs, Segments
from mne_causal.methods.var import Granger, SpectralVAR
from mne_causal.simulation import simulate_ar_chain

BAND = SpectralVAR(order=2, freqs=[2, 10, 30], faverage=True)
FAMILIES = {"granger": Granger(order=2), "pdc": BAND, "ipdc": BAND, "idtf": BAND}


def segments(*arrays):
    return Segments(arrays, 100.0, tuple("xyz"))


def rejections(method, name, recordings, pairs):
    """Give each pair's share of the tests that reject at 0.05."""
    rng = np.random.default_rng(0)
    rejected = []
    for recording in recordings:
        arguments = segments(*np.split(recording, 2, axis=1)), pairs, [name], rng
        draw = method.null_sampler(*arguments)
        null = np.max([draw(rng)[name] for _ in range(19)], axis=0)
        rejected.append(method.compute(*arguments).values[name] > null)
    return np.mean(rejected, axis=0).ravel()


@pytest.mark.parametrize("name", FAMILIES)
def test_on_a_chain_only_true_links_are_rejected(name):
    recordings = simulate_ar_chain(400, n_epochs=150, rng=0).inst.get_data()
    rates = rejections(FAMILIES[name], name, recordings, Pairs.every(3))
    present = [0, 1, 3] if name == "idtf" else [0, 3]
    assert rates[present].min() > 0.95
    assert 0.02 < np.delete(rates, present).mean() < 0.08
    if name != "idtf":
        assert rates[1] < 0.1


def bursty_noise(n_recordings):
    noise = np.random.default_rng(0).normal(size=(n_recordings, 3, 1000))
    return lfilter([1], [1, -1.6, 0.85], noise * (1 + 3 * (np.arange(1000) % 250 < 50)))


def test_shared_bursts_are_no_link_and_warn_in_the_f_test():
    method, pairs = Granger(order=2), Pairs.every(3)
    assert rejections(method, "granger", bursty_noise(100), pairs).mean() < 0.08
    for family, name in ((method, "granger"), (SpectralVAR(order=2), "pdc")):
        with pytest.warns(RuntimeWarning, match="bursts"):
            family.pvalues(segments(*bursty_noise(1)), pairs, [name])


@pytest.mark.parametrize("solver", ["ols", "lwr", "ridge"])
@pytest.mark.parametrize("conditional", [True, False])
def test_a_draw_does_not_depend_on_the_other_pairs(solver, conditional):
    data = segments(simulate_ar_chain(300, rng=0).inst.get_data())
    method = Granger(order=2, solver=solver, conditional=conditional)
    every, one = (
        method.null_sampler(data, pairs, ["granger"], None)(np.random.default_rng(1))
        for pairs in (Pairs.every(3), Pairs(np.array([2]), np.array([0])))
    )
    assert_allclose(one["granger"], every["granger"][4])
