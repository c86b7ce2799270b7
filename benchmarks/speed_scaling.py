"""How each family's time and memory grow with samples and with channels."""

import warnings
from functools import partial

import numpy as np
from scipy.signal import lfilter

from benchmarks.harness import arguments, best_time, peak_megabytes, publish
from mne_causal import causal_connectivity

N_SIGNALS = 4
# Each method's samples (for rDCS, 200 events of 100) and options.
CASES = {
    "rdcs": (20_000, dict(order=8)),
    "granger": (10_000, dict(order=10)),
    "pdc": (10_000, dict(order=10)),
    "te": (2000, {}),
    "pte": (2000, {}),
    "optn": (10_000, {}),
    "dc": (2000, {}),
    "ccm": (2000, {}),
    "gmep": (1000, {}),
    "supervised": (20_000, dict(order=5)),
}


def measure(method, n_signals, n_samples, options):
    noise = np.random.default_rng(0).normal(size=(n_signals, n_samples))
    data = lfilter([1], [1, -0.5], noise)
    data[1::2, 1:] += 0.5 * data[::2, :-1]
    if method == "rdcs":
        data = np.ascontiguousarray(data.reshape(n_signals, -1, 100).swapaxes(0, 1))
    run = partial(causal_connectivity, data, method, sfreq=100, rng=0, **options)
    seconds = best_time(run, 3)
    if seconds < 0.2:
        seconds = best_time(run, 30)
    return np.array([seconds, peak_megabytes(run)])


def main():
    arguments(__doc__)
    # Some methods rightly doubt these signals; only their cost matters here.
    warnings.simplefilter("ignore", RuntimeWarning)
    rows = []
    for method, (n_samples, options) in CASES.items():
        base = measure(method, N_SIGNALS, n_samples, options)
        longer = measure(method, N_SIGNALS, 10 * n_samples, options) / base
        wider = measure(method, 4 * N_SIGNALS, n_samples, options) / base
        rows.append(
            {
                "Method": f"`{method}`",
                "Samples": f"{n_samples:,}",
                "Time (ms)": 1e3 * base[0],
                "Memory (MB)": base[1],
                "10 × samples: time": f"× {longer[0]:.1f}",
                "10 × samples: memory": f"× {longer[1]:.1f}",
                "4 × channels: time": f"× {wider[0]:.1f}",
                "4 × channels: memory": f"× {wider[1]:.1f}",
            }
        )
    note = (
        f"All ordered pairs of {N_SIGNALS} autoregressive signals, coupled two by two; "
        "four times the channels are 20 times the pairs. For `rdcs` the samples are "
        "events of 100. Memory is the peak that the call allocates, beyond its input. "
        "The supervised classifier is already trained."
    )
    publish("speed_scaling", rows, note, timed=True)


if __name__ == "__main__":
    main()
