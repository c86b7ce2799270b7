"""Log messages and warnings, through MNE's logger."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import mne.utils
from mne.utils import logger, verbose

__all__ = ["collect_warnings", "listing", "logger", "verbose", "warn"]

_collected: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


def warn(message: str) -> None:
    """Emit a RuntimeWarning that points at the user's line."""
    collected = _collected.get()
    if collected is None:
        mne.utils.warn(
            message, module="mne_causal", ignore_namespaces=("mne", "mne_causal")
        )
    elif message not in collected:
        collected.append(message)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather this thread's calls of ``warn`` instead of emitting them."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def listing(items: Sequence[object], most: int = 12) -> str:
    """Quote items for a message, shortening a long list."""
    shown = ", ".join(repr(str(item)) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"
