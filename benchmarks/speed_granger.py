"""Time conditional Granger causality beside statsmodels' VAR and its tests."""

import numpy as np
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

from benchmarks.harness import arguments, best_time, publish
from mne_causal import causal_connectivity
from mne_causal._utils.parallel import limit_cores
from mne_causal.methods import Pairs
from mne_causal.simulation import simulate_var

N_SIGNALS, N_TIMES, ORDER = 8, 10_000, 10


def ours(data):
    con = causal_connectivity(data, "granger", sfreq=100, order=ORDER)
    return con.get_data("dense")


def theirs(data):
    fit = VAR(data.T).fit(ORDER)
    values = np.zeros((N_SIGNALS, N_SIGNALS))
    for seed, target in np.transpose(Pairs.every(N_SIGNALS)).tolist():
        statistic = fit.test_causality(target, seed).test_statistic
        values[seed, target] = np.log1p(statistic * ORDER / fit.df_resid)
    return values


def main():
    arguments(__doc__)
    rng = np.random.default_rng(0)
    coefficients = rng.normal(scale=0.04, size=(N_SIGNALS, N_SIGNALS, ORDER))
    data = simulate_var(coefficients, N_TIMES, rng=rng).inst.get_data()
    assert_allclose(ours(data), theirs(data), rtol=1e-6)
    our_time = best_time(lambda: ours(data), 30)
    their_time = best_time(lambda: theirs(data), 2, warm_up=False)
    # BLAS threads can slow the peer down, so it gets the better of the two settings.
    with limit_cores(1):
        their_time = min(their_time, best_time(lambda: theirs(data), 3, warm_up=False))
    row = {
        "Case": f"Granger, {N_SIGNALS} × {N_TIMES:,} samples, order {ORDER}",
        "mne-causal (ms)": 1e3 * our_time,
        "statsmodels (ms)": 1e3 * their_time,
        "Times faster": their_time / our_time,
    }
    publish(
        "speed_granger",
        [row],
        "All ordered pairs, conditional, through `causal_connectivity`, beside one "
        "`VAR.fit` and a `test_causality` per pair, whose F statistic gives the same "
        "value to 1e-6. Each time is the best of several runs; statsmodels' is on one "
        "core or all, whichever is faster.",
        timed=True,
    )


if __name__ == "__main__":
    main()
