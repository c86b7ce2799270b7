"""Write files whole or not at all."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .types import PathLike

PARTIAL_PREFIX = ".partial-"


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
