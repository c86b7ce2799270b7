"""Rerun the three chains of Papana, Kugiumtzis and Larsson (2012)."""

from functools import partial

import numpy as np

from benchmarks.harness import arguments, publish
from mne_causal import causal_connectivity
from mne_causal.simulation import (
    simulate_ar_chain,
    simulate_henon_chain,
    simulate_lorenz_chain,
)

DIRECT = np.eye(3, k=1, dtype=bool)
ABSENT = ~DIRECT & ~np.eye(3, dtype=bool)
REVERSE = np.tri(3, k=-1, dtype=bool)
LEGEND = (
    "X → Y and Y → Z are the direct links. Values are means over {n_runs} runs, in "
    "nats for TE and PTE; PDC is averaged over all frequencies. *Reverse* is the "
    "largest mean of the three backward pairs. *Separated* counts the runs in which "
    "both direct links exceed all four other pairs. The paper gives plots without "
    "tables, so its column holds what its text concludes."
)


def entropy(method, dimension, n_neighbors, **extra):
    label = f"{method.upper()}, m = {dimension}, k = {n_neighbors}"
    label += "".join(f", {name} = {value}" for name, value in extra.items())
    options = dict(dimension=dimension, n_neighbors=n_neighbors, **extra)
    return label, partial(causal_connectivity, method=method, **options)


def pdc(order):
    options = dict(method="pdc", order=order, faverage=True)
    return f"PDC, P = {order}", partial(causal_connectivity, **options)


def rows(simulate, n_runs, case, *claims):
    """Give a row for each (measure, the paper's finding), all on the same runs."""
    raws = [simulate(rng=seed).inst for seed in range(n_runs)]
    for (label, measure), paper in claims:
        values = np.array([measure(raw).get_data("dense").squeeze() for raw in raws])
        mean = values.mean(axis=0)
        separated = values[:, DIRECT].min(axis=1) > values[:, ABSENT].max(axis=1)
        yield {
            **case,
            "Measure": label,
            "X → Y": f"{mean[0, 1]:.3f}",
            "Y → Z": f"{mean[1, 2]:.3f}",
            "X → Z": f"{mean[0, 2]:.3f}",
            "Reverse": f"{mean[REVERSE].max():.3f}",
            "Separated": f"{separated.sum()} of {n_runs}",
            "Paper": paper,
        }


def ar_chain(n_runs):
    for n_times in (512, 4096):
        yield from rows(
            partial(simulate_ar_chain, n_times),
            n_runs,
            {"Samples": n_times},
            (entropy("pte", 1, 2), "direct links only"),
            (entropy("pte", 1, 10), "direct links only"),
            (entropy("pte", 2, 2), "direct links only"),
            (entropy("te", 2, 10), "–"),
            (pdc(1), "direct links only"),
            (pdc(2), "others rise if samples are few"),
        )


def henon_chain(n_runs):
    for coupling in (0.05, 0.1, 0.3, 0.5):
        few, many = [(entropy("pte", 2, k), "direct links only") for k in (2, 10)]
        linear = pdc(2), "not separated"
        for n_times, claims in [(512, [few, many]), (8192, [many, linear])]:
            simulate = partial(simulate_henon_chain, n_times, coupling=coupling)
            case = {"Coupling": coupling, "Samples": n_times}
            yield from rows(simulate, n_runs, case, *claims)


def lorenz_chain(n_runs):
    pte = entropy("pte", 3, 10), "direct links only"
    linear = [(pdc(order), "not separated") for order in (3, 6)]
    settings = [(0.1, coupling, [pte, *linear]) for coupling in (1, 2, 4)]
    spread = entropy("pte", 3, 10, delay=10, horizon=10, theiler=30), "–"
    for step, coupling, claims in [*settings, (0.01, 4, [pte, spread])]:
        simulate = partial(simulate_lorenz_chain, 8192, coupling=coupling, step=step)
        yield from rows(simulate, n_runs, {"Step": step, "Coupling": coupling}, *claims)


def main():
    n_runs = 100 if arguments(__doc__, sizes=True).full else 10
    publish(
        "papana_ar_chain",
        list(ar_chain(n_runs)),
        "The linear chain X → Y → Z, with dimension m, k neighbours and order P. "
        + LEGEND.format(n_runs=n_runs),
    )
    publish(
        "papana_henon_chain",
        list(henon_chain(n_runs)),
        "The Hénon chain, with the columns of the linear chain's table. Two results "
        "differ from the paper's text: 512 samples are too few for PTE at the weakest "
        "couplings, and PDC ranks the direct links first at the stronger ones, though "
        "it stays above 0 for absent links.",
    )
    publish(
        "papana_lorenz_chain",
        list(lorenz_chain(n_runs)),
        "The Lorenz chain, 8,192 samples, with the columns of the linear chain's "
        "table. The paper does not state its sampling step. At 0.01, successive "
        "samples are so alike that PTE needs a longer delay and horizon, and a Theiler "
        "window.",
    )


if __name__ == "__main__":
    main()
