"""Run independent jobs through joblib, without oversubscribing the cores."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs, parallel_config
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

from .checks import check_int
from .log import collect_warnings, warn
from .progress import mute_bars, progress
from .threads import limit_threads, n_threads

T = TypeVar("T")
R = TypeVar("R")

_MOST_WARNINGS = 5
_in_job: ContextVar[bool] = ContextVar("in_job", default=False)
_thread_pools = cache(ThreadpoolController)


def single_threaded_blas() -> AbstractContextManager[Any]:
    """Keep BLAS to one thread, around NumPy calls made from ``in_threads``."""
    return _thread_pools().limit(limits=1, user_api="blas")


@contextmanager
def limit_cores(n_jobs: int | None) -> Iterator[None]:
    """Keep kernels and BLAS within ``n_jobs`` cores; ``None`` sets no limit."""
    with ExitStack() as stack:
        if n_jobs is not None:
            cores = n_threads()
            if check_int("n_jobs", n_jobs, -1024) == 0:
                raise ValueError("n_jobs must be positive, or -1 for all cores.")
            count = min(n_jobs, cores) if n_jobs > 0 else max(cores + 1 + n_jobs, 1)
            stack.enter_context(limit_threads(count))
            stack.enter_context(_thread_pools().limit(limits=count, user_api="blas"))
        yield


def _run_job(
    function: Callable[[T], R], item: T, cores: int | None
) -> tuple[R, list[str]]:
    token = _in_job.set(True)
    try:
        with limit_cores(cores), mute_bars(), collect_warnings() as messages:
            return function(item), messages
    finally:
        _in_job.reset(token)


def _on_dask() -> bool:
    return "dask" in type(get_active_backend()[0]).__name__.lower()


def runs_serially(n_jobs: int | None) -> bool:
    """Tell whether ``parallel_map`` would run every job in the calling thread."""
    return _in_job.get() or (effective_n_jobs(n_jobs) <= 1 and not _on_dask())


def parallel_map(
    function: Callable[[T], R],
    items: Iterable[T],
    total: int,
    label: str,
    n_jobs: int | None = None,
) -> Iterator[R]:
    """Yield ``function(item)`` in order, with progress and the jobs' warnings.

    ``items`` is consumed as workers become free, so memory stays bounded. A call
    from inside a job runs serially, on that job's cores.
    """
    if total == 1:
        with limit_cores(n_jobs):
            only = [function(item) for item in items]
        yield from only
        return
    outcomes: Iterable[tuple[R, list[str]]]
    if total == 0 or runs_serially(n_jobs):
        outcomes = (_run_job(function, item, n_jobs) for item in items)
    else:
        n_workers = min(effective_n_jobs(n_jobs), total)
        cores = 1 if _on_dask() else max(n_threads() // n_workers, 1)
        jobs = (delayed(_run_job)(function, item, cores) for item in items)
        with nullcontext() if _on_dask() else parallel_config(max_nbytes=None):
            outcomes = Parallel(n_jobs, return_as="generator")(jobs)
    messages: dict[str, None] = {}
    for result, raised in progress(outcomes, total, label):
        messages.update(dict.fromkeys(raised))
        yield result
    for message in list(messages)[:_MOST_WARNINGS]:
        warn(message)
    if len(messages) > _MOST_WARNINGS:
        warn(f"{label} gave {len(messages) - _MOST_WARNINGS} more warnings.")
