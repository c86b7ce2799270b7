import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest

from mne_causal import causal_connectivity
from mne_causal.viz import plot_lag_grid


@pytest.fixture
def raw():
    """From 10 s on, A drives C after 30 ms."""
    data = np.random.default_rng(0).normal(size=(3, 3000))
    data[2, 1000:] += data[0, 997:-3]
    return mne.io.RawArray(data, mne.create_info(list("ABC"), 100.0, "eeg"))


def panels(figure, n=3):
    figure.canvas.draw()
    return np.reshape(figure.axes[: n * n], (n, n))


def test_windows_put_a_link_at_its_pair_time_and_delay(raw):
    con = causal_connectivity(raw, "optn_lags", window=10.0)
    grid = panels(plot_lag_grid(con, raw, show=False))
    assert (grid[0, 2].get_ylabel(), grid[0, 2].get_title()) == ("from A", "to C")
    mesh = grid[0, 2].collections[0]
    corners = mesh.get_coordinates()
    centres = (corners[1:, 1:] + corners[:-1, :-1]) / 2
    np.testing.assert_allclose(centres[~mesh.get_array().mask], [[15, 30], [25, 30]])
    assert grid[2, 0].collections[0].get_array().mask.all()
    times, heights = grid[1, 1].lines[0].get_data()
    assert times[heights.argmax()] == pytest.approx(
        raw.times[raw.get_data()[1].argmax()], abs=0.1
    )


def test_without_windows_with_picks_axes_and_mask(raw):
    con = causal_connectivity(raw, "optn_lags")
    figure, axes = plt.subplots(2, 2)
    assert plot_lag_grid(con, picks=["C", "A"], axes=axes, show=False) is figure
    delays, values = axes[1, 0].lines[-1].get_data()
    assert delays[np.isfinite(values)] == pytest.approx([30])
    assert np.nanmax(values) == con.get_data("dense")[0, 2, 2]
    masked = plot_lag_grid(con, mask=np.zeros((3, 3), bool), show=False)
    assert np.isnan(panels(masked)[0, 2].lines[-1].get_ydata()).all()


def test_one_window_one_lag_and_missing_pairs(raw):
    con = causal_connectivity(
        raw, "optn_entropy", window=30.0, lags=[3], indices=(["A"], ["C"])
    )
    grid = panels(plot_lag_grid(con, show=False))
    assert grid[0, 2].collections[0].get_array().item() == con.get_data().item()
    assert grid[0, 2].get_xlim() == (0, 30)
    assert not grid[2, 0].collections


def test_bad_input(raw):
    with pytest.raises(ValueError, match="Compute 'optn_lags'"):
        plot_lag_grid(causal_connectivity(raw, "optn"))
    con = causal_connectivity(raw, "optn_lags", window=10.0)
    with pytest.raises(ValueError, match="Unknown picks 'D'"):
        plot_lag_grid(con, picks=["A", "D"])
    with pytest.raises(ValueError, match="lacks the channels 'B'"):
        plot_lag_grid(con, raw.drop_channels("B"))
