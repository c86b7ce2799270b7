"""Time partial transfer entropy for all pairs, beside JIDT, Tigramite and SciPy."""

from functools import partial
from itertools import permutations

import numpy as np
from idtxl.estimators_jidt import JidtKraskovCMI
from scipy.spatial import cKDTree
from scipy.special import digamma
from scipy.stats import zscore
from tigramite.independence_tests.cmiknn import CMIknn

from mne_causal import causal_connectivity
from mne_causal.datasets import load_seizure_eeg
from mne_causal.simulation import simulate_henon_chain

from .harness import arguments, best_time, publish

N_NEIGHBORS = 10


def jidt(seed, future, conditions):
    estimator = JidtKraskovCMI({"kraskov_k": N_NEIGHBORS, "normalise": False})
    return estimator.estimate(seed, future, conditions)


def tigramite(seed, future, conditions):
    parts = (seed, future, conditions)
    roles = np.repeat([0, 1, 2], [part.shape[1] for part in parts])
    estimator = CMIknn(knn=N_NEIGHBORS, transform="standardize", workers=-1)
    return estimator.get_dependence_measure(np.hstack(parts).T, roles)


def scipy_tree(seed, future, conditions):
    joint = np.hstack([seed, future, conditions])
    search = dict(p=np.inf, workers=-1)
    radii = cKDTree(joint).query(joint, [N_NEIGHBORS + 1], **search)[0][:, 0]

    def term(*parts):
        points = np.hstack([conditions, *parts])
        counts = cKDTree(points).query_ball_point(
            points, np.nextafter(radii, 0), return_length=True, **search
        )
        return digamma(counts).mean()

    return digamma(N_NEIGHBORS) + term() - term(seed) - term(future)


PEERS = {"JIDT": jidt, "Tigramite": tigramite, "cKDTree": scipy_tree}


def all_pairs(estimator, data, dimension, delay, horizon):
    data = zscore(data, axis=1)
    data += 1e-8 * np.random.default_rng(0).normal(size=data.shape)
    now = np.arange((dimension - 1) * delay, data.shape[1] - horizon)
    pasts = data[:, now[:, np.newaxis] - delay * np.arange(dimension)]
    values = np.zeros((len(data), len(data)))
    for seed, target in permutations(range(len(data)), 2):
        values[seed, target] = estimator(
            pasts[seed],
            data[target, now + horizon, np.newaxis],
            np.hstack(np.delete(pasts, seed, axis=0)),
        )
    return values


def compare(case, raw, tolerance, **embedding):
    def ours():
        return causal_connectivity(raw, "pte", n_neighbors=N_NEIGHBORS, **embedding)

    expected = ours().get_data("dense")
    peers, differences = {}, []

    def peer(name):
        values = all_pairs(PEERS[name], raw.get_data(), **embedding)
        differences.append(np.abs(values - expected).max())
        assert differences[-1] < tolerance, f"{name} differs by {differences[-1]:g}"

    for name, estimator in PEERS.items():
        all_pairs(estimator, raw.get_data()[:, :500], **embedding)  # starts the JVM
        peers[name] = best_time(partial(peer, name), 1, warm_up=False)
    fastest = min(peers, key=peers.get)
    again = best_time(partial(peer, fastest), 1, warm_up=False)
    peers[fastest] = min(peers[fastest], again)
    seconds = best_time(ours, 20)
    return {
        "case": case,
        "mne-causal (s)": seconds,
        **{f"{name} (s)": value for name, value in peers.items()},
        "times faster than the fastest": min(peers.values()) / seconds,
        "largest difference (nats)": max(differences),
    }


def main():
    arguments(__doc__)
    eeg = load_seizure_eeg().pick(["C3", "C4", "T3", "T4"])
    eeg.crop(0, 30, include_tmax=False).load_data()
    henon = simulate_henon_chain(8192, rng=0).inst
    rows = [
        # The EEG is quantised, and each program breaks its ties in its own way.
        compare("EEG, 4 × 3,000", eeg, 5e-3, dimension=3, delay=5, horizon=5),
        compare("Hénon chain, 3 × 8,192", henon, 1e-3, dimension=2, delay=1, horizon=1),
    ]
    note = (
        "Partial transfer entropy of all ordered pairs, with 10 neighbours, each "
        "program on all cores. EEG: dimension 3, delay 5, horizon 5. Hénon chain: "
        "dimension 2. Ours is the whole `causal_connectivity` call; JIDT (through "
        "IDTxl), Tigramite's CMIknn and a SciPy cKDTree version take a pair at a time."
    )
    publish("speed_pte", rows, note, timed=True)


if __name__ == "__main__":
    main()
