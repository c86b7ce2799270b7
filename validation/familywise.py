"""How often a corrected test reports anything at all where there is nothing."""

import warnings
from functools import partial

import numpy as np

from benchmarks.harness import arguments, publish
from mne_causal import stats
from validation._noise import as_events, chain, coloured, evoked

FEW = dict(sfreq=100, n_surrogates=19)
RESAMPLED = dict(sfreq=100, order=2, n_resamples=39)


def surrogates(method, system, rng, correction, **options):
    data = system(rng, 3)
    return stats.significance(
        data, method, correction=correction, rng=rng, **FEW, **options
    )


def dominance(rng, correction):
    """Two signals that drive each other equally."""
    data = rng.normal(size=(2, 1050))
    for time in range(1, data.shape[1]):
        data[:, time] += 0.4 * data[:, time - 1] + 0.3 * data[::-1, time - 1]
    return stats.dominance(
        data[:, 50:], "granger", correction=correction, rng=rng, **RESAMPLED
    )


def mixing(rng, correction):
    mixed = rng.normal(size=(3, 3)) @ coloured(rng, 3, 2000)
    mixed += 0.3 * mixed.std(axis=1, keepdims=True) * rng.normal(size=mixed.shape)
    return stats.time_reversal(mixed, correction=correction, rng=rng, **RESAMPLED)


def contrast(method, rng, correction):
    """The same chain twice, with less data the second time."""
    if method == "granger":
        first, second = chain(rng, 3, 2000), chain(rng, 3, 1000)
    else:
        first, second = as_events(chain, rng, 3), as_events(chain, rng, 3)[:60]
    return stats.contrast(
        first, second, method, correction=correction, rng=rng, **RESAMPLED
    )


BOTH = ("max", "cluster")
CASES = {
    "`rdcs`, evoked responses, 22 times": (
        partial(surrogates, "rdcs", evoked, order=2),
        BOTH,
    ),
    "`pdc`, coloured noise, 20 frequencies": (
        partial(surrogates, "pdc", coloured, order=3, freqs=np.linspace(2, 40, 20)),
        BOTH,
    ),
    "`granger`, coloured noise, 4 overlapping windows": (
        partial(surrogates, "granger", coloured, order=3, window=2.0, step=1.0),
        BOTH,
    ),
    "`dominance`, equal directions": (dominance, ["max"]),
    "`time_reversal`, mixed sources": (mixing, ["max"]),
    "`contrast` of `granger`, equal conditions": (
        partial(contrast, "granger"),
        ["max"],
    ),
    "`contrast` of `rdcs`, equal conditions": (partial(contrast, "rdcs"), ["cluster"]),
}


def rate(run, correction, n_runs):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        results = (run(np.random.default_rng(k), correction) for k in range(n_runs))
        return float(np.mean([r.significant.get_data().any() for r in results]))


def main():
    n_runs = 500 if arguments(__doc__, sizes=True).full else 20
    rows = [
        {"Case": case}
        | {f'`"{c}"`': rate(run, c, n_runs) if c in tried else "" for c in BOTH}
        for case, (run, tried) in CASES.items()
    ]
    note = (
        f"The share of {n_runs} data sets in which anything passes α = 0.05, with "
        f"{FEW['n_surrogates']} surrogates or {RESAMPLED['n_resamples']} resamples."
    )
    publish("familywise", rows, note)


if __name__ == "__main__":
    main()
