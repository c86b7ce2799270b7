"""The wait for the default classifier on first use, and a call after that."""

import os
import tempfile
import time

import numpy as np

from mne_causal import causal_connectivity

from .harness import arguments, best_time, publish

# Signals, samples and order. The last is the largest training set at its order.
CASES = ((3, 1000, 5), (3, 6000, 10), (2, 75_000, 20), (64, 60_000, 10))


def measure(n_signals, n_times, order):
    data = np.random.default_rng(0).normal(size=(n_signals, n_times))
    data[1, 2:] += 0.5 * data[0, :-2]

    def run(method="supervised"):
        return causal_connectivity(data, method, sfreq=1000, order=order)

    granger = best_time(lambda: run("granger"), 1)
    start = time.process_time()
    first = best_time(run, 1, warm_up=False)
    processor = time.process_time() - start
    assert run().get_data("dense")[0, 1] > 0.5
    return {
        "signals": n_signals,
        "samples": f"{n_times:,}",
        "order": order,
        "first call (s)": first,
        "its CPU time (s)": processor,
        "later call (s)": best_time(run, 1, warm_up=False),
        "Granger (s)": granger,
    }


def main():
    arguments(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["MNE_CAUSAL_CACHE"] = folder
        rows = [measure(*case) for case in CASES]
    publish(
        "speed_supervised",
        rows,
        'The first call of `causal_connectivity(data, "supervised")` starts from an '
        "empty cache, and trains the classifier. Longer data or more signals than in "
        "the last row train no longer at that order. This package's Granger causality "
        "at the same order is given for scale.",
        timed=True,
    )


if __name__ == "__main__":
    main()
