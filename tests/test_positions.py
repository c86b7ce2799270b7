import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_causal import find_positions


def found(names, kind="eeg"):
    return find_positions(mne.create_info(names, 100.0, kind))


@pytest.fixture(scope="module")
def standard():
    names = ["Fp1", "F7", "T7", "P7", "C3", "Cz", "FC5", "T8", "P8"]
    info = mne.create_info(names, 100.0, "eeg").set_montage("colin27_1005")
    return {channel["ch_name"]: channel["loc"][:3] for channel in info["chs"]}


@pytest.mark.parametrize(
    "name, electrodes",
    [
        ("EEG Fp1-Ref", ["Fp1"]),
        ("EEG FP1-LE", ["Fp1"]),
        ("FP1", ["Fp1"]),
        ("t3", ["T7"]),
        ("Fc5.", ["FC5"]),
        ("C3-A2", ["C3"]),
        ("C3:M2", ["C3"]),
        ("FP1-F7", ["Fp1", "F7"]),
        ("EEG T3 - T5", ["T7", "P7"]),
        ("T8-P8-1", ["T8", "P8"]),
    ],
)
def test_clinical_names(standard, name, electrodes):
    expected = np.mean([standard[electrode] for electrode in electrodes], axis=0)
    assert_allclose(found([name])[name], expected, atol=1e-7)


@pytest.mark.parametrize(
    "names, on_scalp",
    [
        ("A1 A2 A3 A4 C1 C2 C3 C4", ""),
        ("C1 C2 C3 C4 C5 C6", ""),
        ("A1 A2 B1 B2 C3 C4", ""),
        ("A1-A2 A2-A3 C3-C4", ""),
        ("C3-4 C4-5 B1-2", ""),
        ("Fz Cz C3 C4 A1 A2 A3 ECG", "Fz Cz C3 C4"),
        ("Cz T1 T2 T3 T4 A1 A2 X1 X2 X3", "Cz T1 T2 T3 T4 A1 A2"),
        ("C3 C4 EOG1 EOG2", "C3 C4"),
    ],
)
def test_contacts_typed_as_eeg_stay_off_the_scalp(names, on_scalp):
    assert list(found(names.split())) == on_scalp.split()


def test_the_channel_type_decides():
    assert not found(["C3", "Cz"], "seeg")
    assert not found(["C3", "Cz"], "ecog")
    assert len(found(["C3", "Cz"], "csd")) == 2


def test_existing_positions_win_and_info_is_unchanged():
    info = mne.create_info(["C3", "Cz"], 100.0, "eeg")
    info["chs"][0]["loc"][:3] = (0.01, 0.02, 0.03)
    assert_allclose(find_positions(info)["C3"], (0.01, 0.02, 0.03))
    assert np.isnan(info["chs"][1]["loc"]).all()


def test_mnes_bipolar_channels_sit_at_the_midpoint(standard):
    info = mne.create_info(["Fp1", "F7", "T7"], 100.0, "eeg")
    raw = mne.io.RawArray(np.zeros((3, 5)), info).set_montage("colin27_1005")
    raw = mne.set_bipolar_reference(raw, ["Fp1", "F7"], ["F7", "T7"])
    middle = (standard["F7"] + standard["T7"]) / 2
    assert_allclose(find_positions(raw.info)["F7-T7"], middle, atol=1e-7)
