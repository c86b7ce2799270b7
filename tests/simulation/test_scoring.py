import numpy as np
import pytest
from sklearn import metrics

from mne_causal.simulation import Simulation, score_graph

CHAIN = np.eye(3, k=1, dtype=bool)


def test_rates_match_scikit_learn():
    rng = np.random.default_rng(0)
    graphs = rng.random((4, 6, 6)) < 0.3
    values = np.round(graphs + rng.normal(size=graphs.shape), 1)
    off = ~np.eye(6, dtype=bool)
    real, evidence = graphs[:, off].ravel(), values[:, off].ravel()
    found = evidence > 0.5
    score = score_graph(values, graphs, threshold=0.5)
    assert score.auc == pytest.approx(metrics.roc_auc_score(real, evidence))
    assert score.f1 == pytest.approx(metrics.f1_score(real, found))
    assert score.tpr == pytest.approx(metrics.recall_score(real, found))
    assert score.fpr == pytest.approx(1 - metrics.recall_score(~real, ~found))
    assert score.balanced_accuracy == pytest.approx(
        metrics.balanced_accuracy_score(real, found)
    )


def test_a_wrong_delay_is_a_miss_and_a_false_link():
    truth = Simulation(None, CHAIN, np.where(CHAIN, 0.04, np.nan))
    delays = truth.delays.copy()
    delays[1, 2] = 0.05
    score = score_graph(CHAIN, truth, delays=delays)
    assert (score.tpr, score.fpr, score.f1) == (0.5, 0, 0.5)
    assert score_graph(CHAIN, truth, delays=delays, tolerance=0.01).f1 == 1


def test_pairs_without_an_estimate_are_left_out():
    values = CHAIN.astype(float)
    values[0, 1] = np.nan
    assert score_graph(values, CHAIN).f1 == 1
    assert np.isnan(score_graph(values, np.zeros((3, 3))).tpr)


def test_bad_input():
    with pytest.raises(ValueError, match="shape"):
        score_graph(np.ones((4, 4)), CHAIN)
    with pytest.raises(ValueError, match="Simulation that has delays"):
        score_graph(CHAIN, CHAIN, delays=np.ones((3, 3)))
