"""What two pattern sequences share once one of them is shifted in time."""

import numpy as np
from numba import njit

from .._utils.types import Array


@njit(cache=True, nogil=True)
def shifted_residuals(
    seed: Array, target: Array, n_patterns: int, shifts: Array
) -> Array:
    """Give the deviance residuals of the co-occurrence table, for each shift.

    ``seed`` and ``target`` are ``(n_blocks, n_times)``, without gaps. A shift turns
    the seed by a number of blocks, and each block by a number of times. A row of
    the result has one residual per cell, and its squares sum to the G statistic.
    """
    n_blocks, n_times = seed.shape
    residuals = np.zeros((len(shifts), n_patterns * n_patterns))
    table = np.empty((n_patterns, n_patterns), np.int64)
    for k in range(len(shifts)):
        table[:] = 0
        turn = shifts[k, 1]
        for block in range(n_blocks):
            source = seed[(block + shifts[k, 0]) % n_blocks]
            _count(source[turn:], target[block], table)
            _count(source[:turn], target[block, n_times - turn :], table)
        rows, columns = table.sum(axis=1), table.sum(axis=0)
        for i in range(n_patterns):
            for j in range(n_patterns):
                count, expected = table[i, j], rows[i] * columns[j] / seed.size
                deviance = expected - count
                if count:
                    deviance += count * np.log(count / expected)
                size = np.sqrt(2 * max(deviance, 0.0))
                residuals[k, i * n_patterns + j] = size if count > expected else -size
    return residuals


@njit(cache=True, nogil=True)
def _count(source: Array, sink: Array, table: Array) -> None:
    for t in range(len(source)):
        table[source[t], sink[t]] += 1


@njit(cache=True, nogil=True)
def conditional_gains(
    codes: Array,
    n_patterns: int,
    target: int,
    sources: Array,
    turns: Array,
    x_log_x: Array,
) -> tuple[Array, Array]:
    """Give I(target; seed | conditions) and H(target | seed) for each turn, in bits.

    ``sources`` holds rows of (signal, lag): the seed, then the conditions. The times
    at which the conditions show the same patterns form a stratum. A turn, from 0 to
    1, rotates the seed within every stratum, which keeps its relation to the
    conditions; 0 leaves the data as they are. ``x_log_x[n]`` is ``n log2(n)``.
    """
    seed, sink, ends = _stratify(codes, n_patterns, target, sources)
    gains, entropies = np.zeros(len(turns)), np.zeros(len(turns))
    table = np.zeros((n_patterns, n_patterns), np.int64)
    pooled = np.zeros((n_patterns, n_patterns), np.int64)
    for k in range(len(turns)):
        pooled[:] = 0
        start = 0
        for stop in ends:
            size = stop - start
            turn = int(turns[k] * size)
            _count(seed[start + turn : stop], sink[start:stop], table)
            _count(seed[start : start + turn], sink[stop - turn : stop], table)
            start = stop
            gains[k] += x_log_x[size]
            for i in range(n_patterns):
                row = column = 0
                for j in range(n_patterns):
                    gains[k] += x_log_x[table[i, j]]
                    pooled[i, j] += table[i, j]
                    row += table[i, j]
                    column += table[j, i]
                gains[k] -= x_log_x[row] + x_log_x[column]
            table[:] = 0
        for i in range(n_patterns):
            row = 0
            for j in range(n_patterns):
                entropies[k] -= x_log_x[pooled[i, j]]
                row += pooled[i, j]
            entropies[k] += x_log_x[row]
        gains[k] = max(gains[k], 0.0) / len(seed)
        entropies[k] /= len(seed)
    return gains, entropies


@njit(cache=True, nogil=True)
def _stratify(
    codes: Array, n_patterns: int, target: int, sources: Array
) -> tuple[Array, Array, Array]:
    """Sort the seed's and the target's patterns by stratum, then by time."""
    reach = 0
    for k in range(len(sources)):
        reach = max(reach, sources[k, 1])
    sink = codes[target, reach:]
    seed = codes[sources[0, 0], reach - sources[0, 1] :]
    # Gaps are as long as any lag, so checking the oldest time suffices.
    oldest = codes[target]
    strata = np.zeros(len(sink), np.int64)
    n_strata = 1
    for k in range(1, len(sources)):
        condition = codes[sources[k, 0], reach - sources[k, 1] :]
        for t in range(len(strata)):
            strata[t] = strata[t] * (n_patterns + 1) + condition[t]
        n_strata *= n_patterns + 1
        if n_strata > len(strata):
            n_strata = _renumber(strata, n_strata)

    places = np.zeros(n_strata, np.uint64)
    for t in range(len(strata)):
        if sink[t] < n_patterns and oldest[t] < n_patterns:
            places[strata[t]] += np.uint64(1)
    ends = np.empty(n_strata, np.int64)
    n_rows = n_filled = 0
    for stratum in range(n_strata):
        size = np.int64(places[stratum]).item()
        places[stratum] = n_rows
        if size:
            n_rows += size
            ends[n_filled] = n_rows
            n_filled += 1
    seeds, sinks = np.empty(n_rows, codes.dtype), np.empty(n_rows, codes.dtype)
    for t in range(len(strata)):
        if sink[t] < n_patterns and oldest[t] < n_patterns:
            place = places[strata[t]]
            seeds[place], sinks[place] = seed[t], sink[t]
            places[strata[t]] = place + np.uint64(1)
    return seeds, sinks, ends[:n_filled]


@njit(cache=True, nogil=True)
def _renumber(strata: Array, n_strata: int) -> int:
    """Skip the numbers of empty strata, so that many conditions need no more memory."""
    numbers = np.zeros(n_strata, np.uint32)
    count = 0
    for t in range(len(strata)):
        if not numbers[strata[t]]:
            count += 1
            numbers[strata[t]] = count
        strata[t] = numbers[strata[t]] - 1
    return count
