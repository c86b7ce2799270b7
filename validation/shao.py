"""The simulations of Shao, Logothetis and Besserve, on event-locked measures."""

import mne
import numpy as np
from scipy.signal import find_peaks

from benchmarks.harness import arguments, publish
from mne_causal import causal_connectivity
from mne_causal.simulation import (
    simulate_oscillators,
    simulate_perturbation,
    simulate_ripples,
)

MEASURES = {"event_te": "TE", "dcs": "DCS", "rdcs": "rDCS"}


def both_ways(data, **kwargs):
    """Give ``(measure, direction, time)`` values, the true direction first."""
    results = causal_connectivity(data, list(MEASURES), **kwargs)
    values = [con.get_data("dense")[[0, 1], [1, 0]] for con in results]
    return np.array(values), results[0].attrs["order"]


def peaks_of(raw, name):
    signal = raw.get_data(name)[0]
    peaks = find_peaks(signal, 3 * signal.std(), distance=100)[0]
    return mne.Annotations(peaks / raw.info["sfreq"], 0, "peak")


def perturbation(n_events, n_runs):
    courses, orders = {}, []
    for seed in range(n_runs):
        raw = simulate_perturbation(n_events, rng=seed).inst
        alignments = {name: peaks_of(raw, name) for name in ("cause", "effect")}
        for name, events in {"truth": raw.annotations, **alignments}.items():
            values, order = both_ways(raw, events=events, tmin=-0.099, tmax=0.1)
            courses[name] = courses.get(name, 0) + values / n_runs
            orders.append(order)
    yield (
        "Order chosen by BIC, on true times and on either signal's peaks",
        "4",
        f"4 in {orders.count(4)} of {len(orders)} ensembles",
    )
    forward = courses["truth"][:, 0]
    before = forward[:, :30].mean(axis=1)
    yield "Before the event (nats)", "TE < DCS = rDCS", listed(before, ".2f")
    yield (
        "Largest change during the event",
        "TE and DCS constant; rDCS rises",
        listed(np.abs(forward.T / before - 1).max(axis=0), ".0%"),
    )
    true, absent = courses["cause"][:, 0], courses["effect"][:, 1]
    yield (
        "Each direction on its own cause's peaks: the absent one's peak (nats)",
        "A bias appears",
        listed(absent.max(axis=1), ".2f"),
    )
    yield (
        "The same: share of times at which the true direction is the stronger",
        "The direction is right",
        listed((true > absent).mean(axis=1), ".0%"),
    )


def synchrony(n_epochs):
    steady, dipped = (
        both_ways(simulate_oscillators(n_epochs, dip=dip, rng=0).inst, order=2)[0][:, 0]
        for dip in (False, True)
    )
    loss = (steady - dipped).max(axis=1) / steady.mean(axis=1)
    yield "Largest loss under synchrony", "TE dips; DCS does not", listed(loss, ".0%")


def ripples(duration):
    raw = simulate_ripples(duration, rng=0).inst
    for align_on, paper in [("seed", "CA3 → CA1"), ("target", "not recovered")]:
        forward, backward = (
            both_ways(raw, events="ripples", align_on=align_on)[0].max(axis=2).T
        )
        yield (
            f"Ripples aligned on the {align_on}: peak CA3 → CA1 over peak back",
            f"{paper}, in real recordings",
            listed(forward / backward, ".1f"),
        )


def listed(values, spec):
    pairs = zip(MEASURES.values(), values, strict=True)
    return ", ".join(f"{name} {value:{spec}}" for name, value in pairs)


def main():
    full = arguments(__doc__, sizes=True).full
    n_events, n_runs, duration = (5000, 20, 1200) if full else (1000, 2, 300)
    findings = [
        *perturbation(n_events, n_runs),
        *synchrony(n_events),
        *ripples(duration),
    ]
    rows = [dict(zip(["Finding", "Paper", "Ours"], f, strict=True)) for f in findings]
    note = (
        f"The perturbation system has {n_runs} runs of {n_events:,} events "
        f"(the paper has 100 of 5,000). The oscillators have {n_events:,} trials. The "
        f"ripples are {duration:,} s of simulated LFP."
    )
    publish("shao", rows, note)


if __name__ == "__main__":
    main()
