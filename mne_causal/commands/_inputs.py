"""Find the recordings of a run, name them apart, and identify their content."""

import glob
import hashlib
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from .._utils.checks import import_extra
from ._errors import UsageError
from ._paths import beside, names_a_file, stem_of
from ._settings import Selection, Settings

_BIDS_FORMATS = [
    ".edf",
    ".bdf",
    ".vhdr",
    ".set",
    ".mefd",
    ".fif",
    ".con",
    ".sqd",
    ".ds",
]
_BIDS_SIDECARS = ("channels", "events")
_WHOLE_FORMATS = (".edf", ".bdf", ".gdf", ".fif", ".gz", ".npy")
# Headers and markers, which readers don't list among a Raw's files.
_COMPANIONS = (
    ".xml",
    ".vhdr",
    ".vmrk",
    ".set",
    ".meta",
    ".nev",
    ".21E",
    ".PNT",
    ".LOG",
)


@dataclass(frozen=True)
class Source:
    """One recording: the name of its output, its file, and its place in BIDS."""

    name: str
    path: Path
    bids: Any = None

    def fingerprint(self, inst: Any, settings: Settings) -> list[str]:
        """Hash every file that the result depends on, wherever it lies."""
        paths = [self.path, *getattr(inst, "filenames", ()), *self._companions()]
        for value in (settings.events.events, *settings.options.values()):
            if isinstance(value, Path) or (
                isinstance(value, str) and names_a_file(value, self.path.parent)
            ):
                paths.append(beside(value, self.path))
        paths += [settings.reading.src, *(settings.reading.labels or ())]
        files = dict.fromkeys(
            file.resolve()
            for path in map(Path, filter(None, paths))
            for file in (sorted(path.rglob("*")) if path.is_dir() else [path])
            if file.is_file()
        )
        return [sha256_of(file) for file in files]

    def _companions(self) -> Iterator[Path | None]:
        if self.bids is not None:
            for kind in _BIDS_SIDECARS:
                yield self.bids.find_matching_sidecar(kind, ".tsv", on_error="ignore")
        if self.path.suffix == ".stc":
            yield from (Path(f"{str(self.path)[:-6]}{side}h.stc") for side in "lr")
        elif self.path.suffix.lower() not in _WHOLE_FORMATS:
            yield from (self.path.with_suffix(suffix) for suffix in _COMPANIONS)


def find_sources(files: Sequence[str], selection: Selection) -> list[Source]:
    """Expand patterns and BIDS folders. A file that is missing fails later, alone."""
    found: dict[Path, tuple[Path, Any]] = {}
    for text in files:
        # Windows' shells and TOML files leave patterns unexpanded.
        matches = (
            [] if os.path.exists(text) else sorted(glob.glob(text, recursive=True))
        )
        for match in matches or [text]:
            path = Path(os.path.abspath(os.path.expanduser(match)))
            if (path / "dataset_description.json").is_file():
                for bids in _in_bids(path, selection):
                    found.setdefault(bids.fpath.resolve(), (bids.fpath, bids))
            else:
                found.setdefault(path.resolve(), (path, None))
    if selection != Selection() and all(bids is None for _, bids in found.values()):
        raise UsageError(
            "--subjects, --sessions, --tasks and --datatypes apply to a BIDS folder, "
            "which has a dataset_description.json."
        )
    names = _name_apart([path for path, _ in found.values()])
    return [Source(n, *item) for n, item in zip(names, found.values(), strict=True)]


def _in_bids(root: Path, selection: Selection) -> list[Any]:
    mne_bids = import_extra("mne_bids", "io", "Reading a BIDS folder")
    wanted = {
        entity: [label.removeprefix(prefix) for label in labels]
        for (entity, labels), prefix in zip(
            asdict(selection).items(), ("sub-", "ses-", "task-", ""), strict=True
        )
        if labels
    }
    paths = mne_bids.find_matching_paths(
        root,
        **wanted,
        suffixes=list(selection.datatypes),
        extensions=_BIDS_FORMATS,
        ignore_nosub=True,
    )
    # MNE reads the later parts of a split file with its first. The others are MEG's
    # empty room and calibration.
    paths = [
        path
        for path in paths
        if int(path.split or 1) == 1
        and path.subject != "emptyroom"
        and path.acquisition != "crosstalk"
    ]
    for entity, labels in wanted.items():
        present = {getattr(path, entity[:-1]) for path in paths}
        missing = [label for label in labels if label not in present]
        if missing and (entity != "datatypes" or not paths):
            raise UsageError(
                f"{root} has no recordings of the {entity} {', '.join(missing)}"
                + " that fit the other choices" * (len(wanted) > 2)
                + "."
            )
    return sorted(paths, key=lambda path: path.fpath)


def _name_apart(paths: list[Path]) -> list[str]:
    """Name files by their stems, adding folders, then the extension, where needed."""
    names = [stem_of(path) for path in paths]
    for stem in _repeated(names):
        rows = [row for row, name in enumerate(names) if name.casefold() == stem]
        folders = [paths[row].parent.parts for row in rows]
        start = len(os.path.commonprefix(folders))
        end = len(os.path.commonprefix([parts[start:][::-1] for parts in folders]))
        for row, parts in zip(rows, folders, strict=True):
            own = [part.strip(":\\/") for part in parts[start : len(parts) - end]]
            names[row] = "_".join([*own, names[row]])
    repeated = _repeated(names)
    for row, path in enumerate(paths):
        if names[row].casefold() in repeated:
            names[row] += path.name.removeprefix(stem_of(path)).replace(".", "_")
    repeated = _repeated(names)
    for row, path in enumerate(paths):
        if names[row].casefold() in repeated:
            names[row] += "_" + hashlib.sha256(os.fsencode(path)).hexdigest()[:8]
    return names


def _repeated(names: list[str]) -> set[str]:
    # Many file systems ignore letter case.
    counts = Counter(name.casefold() for name in names)
    return {name for name, count in counts.items() if count > 1}


def sha256_of(path: Path) -> str:
    """Hash a file piece by piece."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
