"""Keep the default classifiers on disk, so that each is trained once."""

from contextlib import ExitStack, suppress
from functools import lru_cache
from pathlib import Path

from filelock import FileLock

from ..._utils.files import cache_folder
from ..._utils.log import logger, warn
from ._default import RECIPE, SPACE, train_default, training_size
from ._files import read_model, write_model
from ._model import LinkModel


def default_model(n_signals: int, order: int, spare_rows: int) -> LinkModel:
    """Read the model for such data from the cache, or train it."""
    n_signals, spare_rows = training_size(n_signals, order, spare_rows)
    return _fetch(cache_folder(), (n_signals, order, spare_rows))


@lru_cache(maxsize=32)
def _fetch(folder: Path, size: tuple[int, int, int]) -> LinkModel:
    fname = folder / f"classifier-r{RECIPE}-{'-'.join(map(str, size))}.npz"
    if model := _read(fname, size):
        return model
    logger.info(f"A classifier for such data is trained once, and kept as {fname}")
    with ExitStack() as stack:
        # Without a lock, others may train too, but files are still written whole.
        with suppress(OSError, NotImplementedError):
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(fname.with_suffix(".lock")))
        # Whoever held the lock before may have trained it.
        return _read(fname, size) or _keep(fname, train_default(*size))


def _read(fname: Path, size: tuple[int, int, int]) -> LinkModel | None:
    """Read a model, unless it is missing, damaged or not the one asked for."""
    try:
        model, _ = read_model(fname)
    except (OSError, ValueError):
        return None
    found = (model.n_signals, model.order, model.spare_rows, model.space)
    return model if found == (*size, SPACE) else None


def _keep(fname: Path, model: LinkModel) -> LinkModel:
    try:
        write_model(fname, model, {}, overwrite=True)
    except OSError as error:
        warn(
            f"The classifier could not be cached ({error}), so the next session will "
            "train it again. Set MNE_CAUSAL_CACHE to a folder that you can write to."
        )
    return model
