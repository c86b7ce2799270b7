"""Progress bars, and the hook through which a caller follows or cancels work."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from tqdm.auto import tqdm

from .log import logger

T = TypeVar("T")
Listener = Callable[[str, int, int], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_muted: ContextVar[bool] = ContextVar("muted", default=False)


@contextmanager
def follow_progress(listener: Listener) -> Iterator[None]:
    """Call ``listener(label, done, total)`` at each step, in place of a bar.

    An exception raised by the listener cancels the work.
    """
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def mute_bars() -> Iterator[None]:
    """Hide the bars of work that is one step of something larger."""
    token = _muted.set(True)
    try:
        yield
    finally:
        _muted.reset(token)


def progress(items: Iterable[T], total: int, label: str) -> Iterator[T]:
    """Iterate, with a bar that appears only once the work has taken a while."""
    listener = _listener.get()
    if listener is not None:
        listener(label, 0, total)
        for done, item in enumerate(items, start=1):
            yield item
            listener(label, done, total)
    elif total < 2 or _muted.get() or not logger.isEnabledFor(logging.INFO):
        yield from items
    else:
        yield from tqdm(items, desc=label, total=total, delay=1.5)
