"""The time of one rDCS surrogate beside a plain run, and memory against their count."""

from functools import partial

import numpy as np

from benchmarks.harness import arguments, best_time, peak_megabytes, publish
from mne_causal import causal_connectivity
from mne_causal.stats import significance


def main():
    arguments(__doc__)
    rng, rows = np.random.default_rng(0), []
    for shape, order, correction in [
        ((300, 4, 150), 4, "cluster"),
        ((1000, 16, 300), 8, "max"),
    ]:
        arguments_of_run = dict(sfreq=1000, order=order, rng=0)
        data = rng.normal(size=shape)
        test = partial(
            significance, data, "rdcs", correction=correction, **arguments_of_run
        )
        run = partial(causal_connectivity, data, "rdcs", **arguments_of_run)
        test(n_surrogates=20)
        # In turns, so that a change in the machine's load meets both.
        whole = partial(test, n_surrogates=500)
        turns = [
            (best_time(run), best_time(whole, 1, warm_up=False) / 500) for _ in range(3)
        ]
        plain, each = np.median(turns, axis=0)
        few, many = (
            peak_megabytes(partial(test, n_surrogates=count)) for count in (200, 2000)
        )
        rows.append(
            {
                "Events × channels × samples": " × ".join(f"{n:,}" for n in shape),
                "Correction": correction,
                "Plain run (ms)": 1e3 * plain,
                "One surrogate (ms)": 1e3 * each,
                "Time ratio": each / plain,
                "200 surrogates (MB)": few,
                "2,000 (MB)": many,
                "Memory ratio": many / few,
            }
        )
    note = (
        "A surrogate's time is that of a whole `significance` call with 500, divided "
        "by 500. Times are medians of three turns. Memory is the peak that the call "
        "allocates."
    )
    publish("speed_surrogates", rows, note, timed=True)


if __name__ == "__main__":
    main()
