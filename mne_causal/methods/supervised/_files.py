"""Store a classifier as a NumPy archive of plain arrays and a JSON header."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..._utils.checks import check_choice, check_int, check_number
from ..._utils.files import atomic_path
from ..._utils.types import PathLike
from ._model import SCHEMES, LinkModel, expected_shapes
from ._scenarios import SPACES

_FORMAT = "mne-causal classifier"
_VERSION = 1
_FACTS = ("order", "n_signals", "space", "scheme", "spare_rows")
_ARRAYS = ("limits", "weights", "graphs")


def write_model(
    fname: PathLike, model: LinkModel, params: Mapping[str, float], overwrite: bool
) -> None:
    """Write a model, with the estimator's numeric parameters."""
    header = {"format": _FORMAT, "version": _VERSION, "params": dict(params)}
    header |= {name: getattr(model, name) for name in _FACTS}
    arrays = {name: getattr(model, name) for name in _ARRAYS}
    with atomic_path(fname, overwrite) as path, path.open("wb") as file:
        np.savez(file, header=json.dumps(header), **arrays)


def read_model(fname: PathLike) -> tuple[LinkModel, dict[str, float]]:
    """Read what :func:`write_model` wrote, in this release or an earlier one."""
    path = Path(fname).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no classifier file at {path}.")
    with path.open("rb") as file:
        try:
            archive = np.lib.npyio.NpzFile(file, allow_pickle=False)
            header = json.loads(archive["header"].item())
            check_choice("Its format", header["format"], [_FORMAT])
            if check_int("Its version", header["version"]) <= _VERSION:
                return _parse(header, archive)
        # Damage shows as almost any error, from the zip, array or JSON reader.
        except Exception as error:
            raise ValueError(
                f"{path} is damaged, or is not a classifier from CausalClassifier.save "
                f"({error}). Restore it from a copy, or train and save it again."
            ) from error
    raise ValueError(
        f"{path} has format version {header['version']}, and this release reads up to "
        f"version {_VERSION}. Upgrade mne-causal."
    )


def _parse(
    header: Mapping[str, Any], archive: Mapping[str, Any]
) -> tuple[LinkModel, dict[str, float]]:
    check_choice("space", header["space"], SPACES)
    check_choice("scheme", header["scheme"], SCHEMES)
    model = LinkModel(
        check_int("order", header["order"]),
        check_int("n_signals", header["n_signals"], 2),
        header["space"],
        header["scheme"],
        check_number("spare_rows", header["spare_rows"], positive=True),
        *(archive[name] for name in _ARRAYS),
    )
    for name, shape in zip(_ARRAYS, expected_shapes(model), strict=True):
        array = getattr(model, name)
        if array.shape != shape or not np.isfinite(array).all():
            raise ValueError(f"its {name} are not {shape} finite numbers")
    params = {
        name: check_number(name, header["params"][name], positive=True)
        for name in ("C", "false_link_cost", "missed_link_cost")
        if name in header["params"]
    }
    return model, params
