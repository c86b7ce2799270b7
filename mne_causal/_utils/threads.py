"""Spread one compiled kernel over the cores that this job may use.

Kernels are compiled with ``nogil=True`` and run on plain threads. Numba's own
thread pools abort the process when two threads enter them at once, as happens
in a Dask worker or the explorer.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

from joblib import cpu_count

from .progress import progress

_limit: ContextVar[int | None] = ContextVar("threads", default=None)
_n_cores = cache(cpu_count)


def n_threads() -> int:
    """Count the threads that the running job may use."""
    limit = _limit.get()
    if limit is not None:
        return limit
    # Schedulers, joblib and Dask all announce a worker's share in this variable.
    share = os.environ.get("OMP_NUM_THREADS", "")
    return min(max(int(share), 1), _n_cores()) if share.isdigit() else _n_cores()


@contextmanager
def limit_threads(count: int) -> Iterator[None]:
    """Let kernels use ``count`` threads inside the block."""
    token = _limit.set(count)
    try:
        yield
    finally:
        _limit.reset(token)


def in_threads(
    work: Callable[[int, int], object],
    n_items: int,
    *,
    chunk: int | None = None,
    label: str | None = None,
) -> None:
    """Call ``work(start, stop)`` on consecutive ranges that cover ``n_items``.

    ``work`` writes its own part of the output. With a ``label``, each range is a
    step of a progress bar, and a point at which the work can be cancelled.
    """
    threads = n_threads()
    size = chunk or max(1, -(-n_items // (4 * threads)))
    starts = range(0, n_items, size)

    def run(start: int) -> None:
        work(start, min(start + size, n_items))

    def drain(steps: Iterator[None]) -> None:
        for _ in progress(steps, len(starts), label) if label else steps:
            pass

    if threads == 1 or len(starts) < 2:
        drain(map(run, starts))
        return
    pool = ThreadPoolExecutor(threads)
    try:
        drain(pool.map(run, starts))
    finally:
        pool.shutdown(cancel_futures=True)
