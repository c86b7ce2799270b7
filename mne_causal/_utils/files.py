"""Where files go, and how they are written whole or not at all."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs

from .types import PathLike

PARTIAL_PREFIX = ".partial-"


def cache_folder(path: PathLike | None = None) -> Path:
    """Give ``path``, or else MNE_CAUSAL_CACHE, or else the user's cache folder."""
    cache = os.environ.get("MNE_CAUSAL_CACHE")
    return Path(path or cache or platformdirs.user_cache_dir("mne-causal")).expanduser()


@contextmanager
def atomic_path(fname: PathLike, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary path that replaces ``fname`` once the block succeeds.

    The temporary file has the final name, in a hidden folder beside it, because
    many writers choose their format by the name.
    """
    target = Path(fname).expanduser()
    if target.exists() and not overwrite:
        raise FileExistsError(f"{target} exists. Pass overwrite=True to replace it.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist.")
    with tempfile.TemporaryDirectory(prefix=PARTIAL_PREFIX, dir=target.parent) as dirn:
        partial = Path(dirn) / target.name
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(target)
