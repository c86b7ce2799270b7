"""Graphs for the simulators that can take any."""

import numpy as np

from .._utils.types import Array


def draw_graph(
    n_signals: int, density: float | None, rng: np.random.Generator
) -> Array:
    """Link a fraction of the ordered pairs; with ``None``, each at even odds."""
    n_pairs = n_signals * (n_signals - 1)
    n_links = rng.binomial(n_pairs, 0.5) if density is None else density * n_pairs
    graph = np.zeros((n_signals, n_signals), bool)
    graph[~np.eye(n_signals, dtype=bool)] = rng.permutation(n_pairs) < round(n_links)
    return graph


def check_graph(graph: Array, n_signals: int | None = None) -> Array:
    """Copy a square matrix of 0 and 1 as booleans, without its diagonal."""
    matrix = np.asarray(graph)
    size = n_signals or (len(matrix) if matrix.ndim else 0)
    if matrix.shape != (size, size) or size == 0:
        wanted = (
            f"of shape {(size, size)}, to match n_signals" if n_signals else "square"
        )
        raise ValueError(f"graph must be {wanted}; got shape {matrix.shape}.")
    if not np.isin(matrix, (0, 1)).all():
        raise ValueError("graph must hold only 0 and 1, as [seed, target].")
    return matrix.astype(bool) & ~np.eye(size, dtype=bool)
