import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import butter, sosfilt
from statsmodels.tsa.api import VAR

from mne_causal.methods import DataError, fit_var
from mne_causal.simulation import simulate_var

COEFFICIENTS = np.zeros((3, 3, 3))
COEFFICIENTS[0, 0] = 0.9, -0.6, 0
COEFFICIENTS[0, 1, 2] = 0.5
COEFFICIENTS[1, 2, 0] = -0.4
COEFFICIENTS[2, 2, 0] = 0.5
COVARIANCE = np.array([[1, 0.3, 0], [0.3, 2, -0.4], [0, -0.4, 0.5]])


def simulate(n_times, **options):
    return simulate_var(
        COEFFICIENTS, n_times, noise_covariance=COVARIANCE, rng=0, **options
    ).inst.get_data()


def test_fit_and_diagnostics_match_statsmodels():
    data = simulate(1500) * [[1], [10], [0.1]] + [[3], [-50], [1]]
    model, theirs = fit_var(data, 4, n_lags=12), VAR(data.T).fit(4)
    assert_allclose(model.coefficients, theirs.coefs.transpose(2, 1, 0), rtol=1e-7)
    assert_allclose(model.intercept, theirs.intercept, rtol=1e-7)
    assert_allclose(model.noise_covariance, theirs.sigma_u, rtol=1e-9)
    assert_allclose(model.spectral_radius, 1 / np.abs(theirs.roots).min())
    assert_allclose(
        model.whiteness_pvalue, theirs.test_whiteness(12, adjusted=True).pvalue
    )


@pytest.mark.parametrize("criterion", ["bic", "aic"])
def test_criteria_match_statsmodels(criterion):
    data = simulate(1500)
    model = fit_var(data, criterion, max_order=8)
    standardized = (data.T - data.mean(axis=1)) / data.std(axis=1)
    theirs = VAR(standardized).select_order(8).ics[criterion]
    assert_allclose(model.criterion_values, theirs[1:])
    assert model.order == 3


def test_a_search_that_ends_too_soon_warns():
    with pytest.warns(RuntimeWarning, match="Raise max_order"):
        fit_var(simulate(1500), max_order=2)


@pytest.mark.parametrize("solver", ["ols", "lwr", "ridge"])
def test_solvers_recover_the_model_from_short_epochs(solver):
    model = fit_var(simulate(20, n_epochs=1000), solver=solver)
    assert_allclose(model.coefficients, COEFFICIENTS, atol=0.06)
    assert_allclose(model.noise_covariance, COVARIANCE, atol=0.07)
    assert model.n_samples == 17_000
    assert model.is_stable


def test_whiteness_tells_a_low_order_from_the_right_one():
    epochs = simulate(60, n_epochs=100)
    assert fit_var(epochs, 1).whiteness_pvalue < 1e-6
    assert fit_var(epochs, 3).whiteness_pvalue > 0.01


def test_lwr_is_stable_where_least_squares_is_not():
    data = simulate(300)
    data[0] += 1.03 ** np.arange(300)
    assert not fit_var(data, 3).is_stable
    assert fit_var(data, 3, solver="lwr").is_stable


def test_lwr_predicts_low_passed_data_as_well_as_least_squares():
    data = sosfilt(butter(4, 0.05, output="sos"), simulate(6000))[:, 1000:]
    lwr, ols = (fit_var(data, 10, solver=solver) for solver in ("lwr", "ols"))
    assert_allclose(np.diag(lwr.noise_covariance), np.diag(ols.noise_covariance), 0.05)


def test_ridge_matches_its_normal_equations_with_more_weights_than_samples():
    data = simulate(40)
    data = (data - data.mean(axis=1, keepdims=True)) / data.std(axis=1, keepdims=True)
    past = np.concatenate([data[:, 12 - k : -k] for k in range(1, 13)]).T
    past -= past.mean(axis=0)
    weights = np.linalg.solve(
        past.T @ past + 28 * 0.1 * np.eye(36), past.T @ data.T[12:]
    )
    model = fit_var(data, 12, solver="ridge", penalty=0.1)
    assert_allclose(model.coefficients.transpose(2, 0, 1).reshape(36, 3), weights)


def test_automatic_ridge_beats_least_squares_on_few_samples():
    data = simulate(120)
    truth = np.pad(COEFFICIENTS, ((0, 0), (0, 0), (0, 7)))
    ridge, ols = (fit_var(data, 10, solver=solver) for solver in ("ridge", "ols"))
    assert np.sum((ridge.coefficients - truth) ** 2) < np.sum(
        (ols.coefficients - truth) ** 2
    )


def test_the_sample_count_in_the_message_is_enough():
    with pytest.raises(DataError, match="at least 45 samples, but there are 44"):
        fit_var(simulate(44), 10)
    with pytest.warns(RuntimeWarning, match="overfitted"):
        assert fit_var(simulate(45), 10).n_samples == 35
    with pytest.raises(DataError, match="after the first 10 of each epoch"):
        fit_var(simulate(10, n_epochs=50), 10)


def test_exactly_predictable_signals_are_refused():
    data = simulate(500)
    data[2] = np.roll(data[0], 2)
    with pytest.raises(DataError, match="delayed copy"):
        fit_var(data, 4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data * [[1], [0], [1]], "Flat signals: '1'"),
        (lambda data: data * [[1], [np.nan], [1]], "NaN"),
        (lambda data: data[0], "shape"),
    ],
)
def test_bad_arrays_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        fit_var(change(simulate(100)), 1)
