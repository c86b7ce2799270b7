"""The connections that were asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from .._utils.log import listing
from .._utils.types import Array
from ..methods._data import Pairs


@dataclass(frozen=True)
class Connections:
    """The distinct pairs to compute, and where each goes in the result.

    ``rows`` gives each listed connection's place in ``pairs``, or -1 on the diagonal.
    """

    names: tuple[str, ...]
    indices: tuple[Array, Array] | None
    pairs: Pairs
    rows: Array


def read_indices(indices: Any, names: tuple[str, ...]) -> Connections:
    """Check ``(seeds, targets)``, given by position or by name."""
    n_signals = len(names)
    if n_signals < 2:
        raise ValueError(
            f"Connectivity needs at least two signals, got {listing(names)}. Check "
            "picks and info['bads']."
        )
    if indices is None:
        seeds, targets = np.divmod(np.arange(n_signals**2), n_signals)
    else:
        if isinstance(indices, str) or len(indices) != 2:
            raise ValueError("indices must be (seeds, targets): two lists.")
        seeds, targets = (_positions(side, names) for side in indices)
        if len(seeds) != len(targets):
            raise ValueError(
                f"indices lists {len(seeds)} seeds and {len(targets)} targets, but "
                "they are matched one to one. For every seed to every target, use "
                "mne_connectivity.seed_target_indices."
            )
    distinct = seeds != targets
    if not distinct.any():
        raise ValueError("indices must list at least one pair of different signals.")
    codes, inverse = np.unique(
        (seeds * n_signals + targets)[distinct], return_inverse=True
    )
    rows = np.full(len(seeds), -1)
    rows[distinct] = inverse
    listed = None if indices is None else (seeds, targets)
    return Connections(names, listed, Pairs(*np.divmod(codes, n_signals)), rows)


def with_reverses(connections: Connections) -> Connections:
    """List the reverse of each connection too, where it is missing."""
    if connections.indices is None:
        return connections
    seeds, targets = (side.tolist() for side in connections.indices)
    listed = dict.fromkeys(zip(seeds + targets, targets + seeds, strict=True))
    return read_indices(list(zip(*listed, strict=True)), connections.names)


def _positions(side: Any, names: Sequence[str]) -> Array:
    lookup = {name: position for position, name in enumerate(names)}
    positions = []
    for item in [side] if isinstance(side, str | Integral) else side:
        if isinstance(item, str):
            position = lookup.get(item, -1)
        elif isinstance(item, Integral) and not isinstance(item, bool):
            position = int(item)
        else:
            raise TypeError(
                f"indices must hold positions or names of single signals, got {item!r}."
            )
        if not 0 <= position < len(names):
            raise ValueError(
                f"Unknown channel {str(item)!r} in indices. Give a position from 0 to "
                f"{len(names) - 1}, or the name of a picked channel (bad ones are not "
                f"picked): {listing(names, 64)}."
            )
        positions.append(position)
    return np.array(positions, dtype=int)
