"""Time rDCS, DCS and event-locked TE for all pairs beside TranCIT."""

import logging
import time
from itertools import combinations

import numpy as np
from numpy.testing import assert_allclose

from benchmarks.harness import arguments, best_time, publish
from mne_causal import causal_connectivity

N_EVENTS, N_SIGNALS, N_TIMES, ORDER, N_REFERENCE = 1000, 16, 300, 8, 16
SETTINGS = {
    "ref_time": N_REFERENCE,
    "estim_mode": "OLS",
    "morder": ORDER,
    "diag_flag": False,
    "old_version": False,
}


def ours(data):
    methods = ["event_te", "dcs", "rdcs"]
    results = causal_connectivity(data, methods, sfreq=1000, order=ORDER)
    return np.array([con.get_data("dense") for con in results])


def theirs(data):
    """Give TranCIT's values, and its time without that of laying out its input."""
    # With no handler of ours, importing TranCIT starts a log file in this folder.
    logging.getLogger("trancit").addHandler(logging.NullHandler())
    from trancit.causality.rdcs import time_varying_causality
    from trancit.utils import compute_event_statistics

    values, seconds = np.zeros((3, N_SIGNALS, N_SIGNALS, N_TIMES - ORDER)), 0.0
    for x, y in combinations(range(N_SIGNALS), 2):
        pair = data[:, [x, y]].transpose(1, 2, 0)
        lagged = np.concatenate(
            [pair[:, ORDER - lag : N_TIMES - lag] for lag in range(ORDER + 1)]
        )
        start = time.perf_counter()
        statistics = compute_event_statistics(lagged, ORDER)
        found = time_varying_causality(lagged, statistics, SETTINGS)
        seconds += time.perf_counter() - start
        for row, name in enumerate(["TE", "DCS", "rDCS"]):
            values[row, x, y], values[row, y, x] = found[name].T
    return values, seconds


def main():
    arguments(__doc__)
    data = np.random.default_rng(0).normal(size=(N_EVENTS, N_SIGNALS, N_TIMES))
    data[:, 1:, 1:] += 0.5 * data[:, :-1, :-1]
    expected, their_time = theirs(data)
    assert_allclose(ours(data)[:2], expected[:2], atol=1e-3)
    our_time = best_time(lambda: ours(data), 15)
    row = {
        "Case": f"{N_EVENTS:,} events × {N_SIGNALS} × {N_TIMES} samples, order {ORDER}",
        "mne-causal (s)": our_time,
        "TranCIT (s)": their_time,
        "Times faster": their_time / our_time,
    }
    note = (
        "All three measures for all ordered pairs, through `causal_connectivity`, "
        "beside one TranCIT call per unordered pair on input that is already laid "
        "out. TE and DCS agree to 0.001 nats. Our time is the best of 15 runs, and "
        "TranCIT's the sum over its 120 calls."
    )
    publish("speed_rdcs", [row], note, timed=True)


if __name__ == "__main__":
    main()
