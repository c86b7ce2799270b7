"""Open a recording, an array or a source estimate, and choose its channels."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._signals import Trials, as_signals
from .._utils.checks import import_extra
from .._utils.log import listing, warn
from ..io import find_unusable_channels, read_recording
from ..io._neo import existing_path
from ._inputs import Source
from ._settings import Reading
from ._text import read_channel, read_members


def open_source(source: Source, reading: Reading) -> Any:
    """Give a Raw or Epochs, whose samples stay on disk where the format allows."""
    path = existing_path(source.path)
    if source.bids is not None:
        mne_bids = import_extra("mne_bids", "io", "Reading a BIDS folder")
        return mne_bids.read_raw_bids(source.bids)
    if path.suffix == ".npy":
        array = np.load(path, allow_pickle=False)
        trials = as_signals(array, names=reading.names, sfreq=reading.sfreq)
        return _as_inst(trials, "eeg", continuous=array.ndim == 2)
    if path.name.endswith((".stc", "-stc.h5")):
        return _as_inst(_label_time_courses(path, reading), "seeg", continuous=False)
    if path.is_dir() and not path.suffix and reading.reader is None:
        raise ValueError(
            f"{path} is a folder without BIDS' dataset_description.json. Name its "
            f"files, as in {path.name}/*.edf, or Neo's reader for it with --reader."
        )
    return read_recording(
        path, regions=_by_shank(reading), reader=reading.reader, stream=reading.stream
    )


def regions_of(reading: Reading) -> Any:
    """Give the ``regions`` of ``region_connectivity`` for an opened recording."""
    shanks = _by_shank(reading)
    return list(shanks) if shanks else _members(reading)


def choose_channels(inst: Any, source: Source, reading: Reading) -> dict[str, Any]:
    """Mark channels bad and say which; give the arguments that pick the rest."""
    bads = [name for name in reading.bads or () if name in inst.ch_names]
    if absent := [name for name in reading.bads or () if name not in bads]:
        warn(f"--bads names {listing(absent)}, which this recording does not have.")
    reasons = dict.fromkeys(inst.info["bads"], "marked bad in the recording")
    reasons |= dict.fromkeys(bads, "listed in --bads")
    inst.info["bads"] = list(reasons)
    if reading.screen:
        reasons |= find_unusable_channels(inst)
        inst.info["bads"] = list(reasons)
    arguments: dict[str, Any] = {}
    if source.path.suffix != ".npy":
        arguments = {"names": reading.names, "sfreq": reading.sfreq}
    if reading.picks:
        picks = [read_channel(text, inst.ch_names) for text in reading.picks]
        names = [
            inst.ch_names[pick] if pick in range(len(inst.ch_names)) else str(pick)
            for pick in picks
        ]
        # As in MNE, a channel that is picked by name is used even if it is bad.
        reasons = {name: why for name, why in reasons.items() if name not in names}
        arguments["picks"] = [name for name in names if name not in bads]
    for reason in dict.fromkeys(reasons.values()):
        names = [name for name, why in reasons.items() if why == reason]
        warn(f"Left out {listing(names, len(names))}: {reason}.")
    return arguments


def _members(reading: Reading) -> dict[str, tuple[Any, ...]]:
    return {name: read_members(text) for name, text in (reading.regions or {}).items()}


def _by_shank(reading: Reading) -> dict[str, tuple[Any, ...]] | None:
    """Give the regions if they list shanks, which only the reader can look up."""
    members = _members(reading)
    numbered = any(
        isinstance(item, int) for items in members.values() for item in items
    )
    return members if numbered else None


def _label_time_courses(path: Path, reading: Reading) -> Any:
    labels: Any = []
    files = [existing_path(name) for name in reading.labels or ()]
    for file in files:
        if file.suffix == ".label":
            labels.append(mne.read_label(file))
        elif file.suffix == ".annot":
            subject = file.parents[1]
            labels += mne.read_labels_from_annot(
                subject.name, annot_fname=file, subjects_dir=subject.parent
            )
        elif len(files) == 1:
            labels = file
        else:
            raise ValueError(f"{file.name} is neither a .label nor an .annot file.")
    return as_signals(
        mne.read_source_estimate(path),
        labels=labels or None,
        src=reading.src and mne.read_source_spaces(existing_path(reading.src)),
        label_mode=reading.label_mode,
    )


def _as_inst(trials: Any, ch_type: str, continuous: bool) -> Any:
    assert isinstance(trials, Trials)
    info = mne.create_info(list(trials.names), trials.sfreq, ch_type)
    if continuous:
        return mne.io.RawArray(trials.data[0], info, verbose=False)
    return mne.EpochsArray(trials.data, info, tmin=trials.tmin, verbose=False)
