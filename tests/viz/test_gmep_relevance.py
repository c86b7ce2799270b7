import matplotlib.pyplot as plt
import pytest
from numpy.testing import assert_array_equal

from mne_causal.methods import fit_gmep
from mne_causal.simulation import simulate_ar_chain
from mne_causal.viz import plot_gmep_relevance


@pytest.fixture(scope="module")
def data():
    return simulate_ar_chain(300, rng=0).inst.get_data()


def test_links_run_from_row_to_column(data):
    model = fit_gmep(data, 3, names=["$a_$", "b", "c"])
    figure, axes = plt.subplots(1, 2)
    assert plot_gmep_relevance(model, axes=axes, show=False) is figure
    figure.canvas.draw()
    assert_array_equal(axes[0].images[0].get_array(), model.log_variance_mean)
    assert axes[0].collections[0].get_offsets().tolist() == [[1, 0], [2, 1]]
    assert axes[1].get_title() == "2 of 6 possible links"


def test_prior_without_a_graph(data):
    figure = plot_gmep_relevance(fit_gmep(data, 3, "uniform"), show=False)
    matrix, rule = figure.axes[:2]
    assert not matrix.collections
    assert not rule.lines


def test_bad_arguments(data):
    with pytest.raises(TypeError, match="result of fit_gmep"):
        plot_gmep_relevance(data)
    with pytest.raises(ValueError, match="2 Axes, got 1"):
        plot_gmep_relevance(fit_gmep(data, 1), axes=plt.gca())
