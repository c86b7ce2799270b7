import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mne_causal import causal_connectivity
from mne_causal.datasets import load_seizure_eeg
from mne_causal.events import _scan, detect_discharges, detect_ripples, detect_seizures
from mne_causal.simulation import simulate_ripples, simulate_seizures
from validation.ripple_detection import count_hits

LFP = simulate_ripples(40, n_channels=2, artefact_rate=0.1, rng=0)
EEG = simulate_seizures(170, n_seizures=2, seizure_duration=25, rng=0)

each_detector = pytest.mark.parametrize(
    "detect, raw",
    [
        (detect_ripples, LFP.inst),
        (detect_seizures, EEG.inst),
        (detect_discharges, EEG.inst),
    ],
    ids=["ripples", "seizures", "discharges"],
)


def with_data(raw, data, **kwargs):
    return mne.io.RawArray(data, raw.info.copy(), **kwargs)


def assert_same(found, expected, shift=0.0):
    assert len(found) == len(expected) > 0
    assert_allclose(found.onset, expected.onset + shift, atol=1e-5, rtol=0)
    assert_allclose(found.duration, expected.duration, atol=1e-5, rtol=0)
    assert list(found.ch_names) == list(expected.ch_names)


@each_detector
@given(
    exponent=st.integers(-13, 6),
    offset=st.floats(-1e4, 1e4),
    sign=st.sampled_from([-1, 1]),
    order=st.randoms(),
)
def test_unit_offset_sign_and_channel_order(detect, raw, exponent, offset, sign, order):
    data = raw.get_data()
    gains = sign * 10.0**exponent * np.arange(1, len(data) + 1)[:, None]
    changed = with_data(raw, gains * (data + offset * data.std()))
    changed.reorder_channels(order.sample(raw.ch_names, len(data)))
    found, expected = detect(changed), detect(raw)
    assert_allclose(found.onset, expected.onset)
    assert_allclose(found.duration, expected.duration)
    assert list(map(set, found.ch_names)) == list(map(set, expected.ch_names))


@each_detector
def test_small_chunks_from_disk(detect, raw, tmp_path, monkeypatch):
    expected = detect(raw)
    raw.save(tmp_path / "raw.fif", fmt="double")
    lazy = mne.io.read_raw_fif(tmp_path / "raw.fif")
    monkeypatch.setattr(_scan, "_CHUNK_VALUES", 1)
    assert_same(detect(lazy), expected)
    assert not lazy.preload


@each_detector
@pytest.mark.parametrize("meas_date", [None, 1e9])
def test_annotations_land_in_place(detect, raw, meas_date):
    late = with_data(raw, raw.get_data(), first_samp=12345).set_meas_date(meas_date)
    late.set_annotations(detect(late))
    assert_same(late.annotations, detect(raw), late.first_time)


@each_detector
def test_bad_channels_and_spans(detect, raw):
    start, stop = 0.1 * raw.duration, 0.5 * raw.duration
    data = raw.get_data()
    data[-1] = np.nan
    data[:, (raw.times > start) & (raw.times < stop - 0.01)] = np.nan
    marked = with_data(raw, data)
    marked.info["bads"] = raw.ch_names[-1:]
    marked.set_annotations(mne.Annotations(start, stop - start, "bad_gap"))
    found = detect(marked)
    assert len(found)
    assert np.all((found.onset >= stop) | (found.onset + found.duration <= start))


@each_detector
def test_a_step_at_a_join_is_no_event(detect, raw):
    joined = mne.concatenate_raws([raw.copy(), with_data(raw, raw.get_data() + 1)])
    found, once = detect(joined), detect(raw)
    assert_same(found[: len(once)], once)
    assert_same(found[len(once) :], once, raw.duration)


@each_detector
def test_unfit_input(detect, raw):
    for value, problem in [(1e-3, "flat"), (np.nan, "NaN")]:
        data = raw.get_data()
        data[1] = value
        with pytest.raises(ValueError, match=f"{problem}.*{raw.ch_names[1]}"):
            detect(with_data(raw, data))
    with pytest.raises(ValueError, match="outside BAD"):
        detect(raw.copy().set_annotations(mne.Annotations(0, raw.duration, "BAD")))
    with pytest.raises(TypeError, match="in a Raw"):
        detect(raw.get_data())
    with pytest.raises(ValueError, match="min_channels must be at most"):
        detect(raw, min_channels=99)


@each_detector
def test_nothing_found_is_empty(detect, raw):
    assert len(detect(raw, threshold=1e3)) == 0


@pytest.mark.parametrize("n_taps", [3, 51, 301])
def test_filter_is_a_convolution(n_taps):
    rng = np.random.default_rng(0)
    data, taps = rng.normal(size=(2, 3000)), rng.normal(size=n_taps)
    expected = [np.convolve(row, taps, "valid") for row in data]
    assert_allclose(_scan.apply_filter(data, taps), expected, atol=1e-10)


@pytest.mark.parametrize("sfreq, artefact_rate", [(1250, 0), (1000, 0.1), (5000, 0.1)])
def test_ripple_recall_and_precision(sfreq, artefact_rate):
    simulation = simulate_ripples(sfreq=sfreq, artefact_rate=artefact_rate, rng=0)
    found = detect_ripples(simulation.inst)
    hits = count_hits(found, simulation.event_times)
    assert hits >= 0.9 * max(len(found), len(simulation.event_times))
    assert set(found.description) == {"ripple"}
    assert found.extras[0] == {"l_freq": 140, "h_freq": 230}
    assert np.mean([names[0] == "CA3" for names in found.ch_names]) > 0.7


def test_ripples_give_ca3_to_ca1():
    raw = simulate_ripples(rng=0).inst
    con = causal_connectivity(raw, "rdcs", events="ripples", order=8)
    strength = con.get_data("dense").mean(axis=-1)
    assert strength[0, 1] > 5 * strength[1, 0]


def test_artefacts_are_rejected_by_their_spectrum():
    artefacts = LFP.details["artefact_times"]
    assert count_hits(detect_ripples(LFP.inst), artefacts) == 0
    assert count_hits(detect_ripples(LFP.inst, min_contrast=None), artefacts) > 1


def test_a_huge_artefact_hides_no_ripples(monkeypatch):
    data = LFP.inst.get_data()
    data[:, 20_000:22_500] += 1e-2 * np.random.default_rng(0).normal(size=2500)
    raw = with_data(LFP.inst, data)
    times = LFP.event_times[np.abs(LFP.event_times - 17) > 1.1]
    assert count_hits(detect_ripples(raw, min_contrast=None), times) == 0
    found = detect_ripples(raw)
    assert count_hits(found, times) >= 0.9 * max(len(times), len(found))
    monkeypatch.setattr(_scan, "_CHUNK_VALUES", 1)
    assert_same(detect_ripples(raw), found)


def test_real_muscle_trains_are_rejected(real_data):
    data = np.load(real_data / "rat_lfp" / "sample_data_2.npy")
    raw = mne.io.RawArray(data[None], mne.create_info(1, 1000, "seeg"))
    assert len(detect_ripples(raw, min_contrast=None)) > 50
    assert len(detect_ripples(raw)) < 5


def test_ripple_criteria():
    times = np.arange(60_000) / 1000
    data = np.random.default_rng(0).normal(size=(2, len(times)))
    for onset, length, rows in [(10, 0.05, [0, 1]), (20, 0.05, [0]), (30, 0.4, [0])]:
        during = (times >= onset) & (times < onset + length)
        data[rows] += 6 * during * np.sin(2 * np.pi * 180 * times)
    data[1] += 10 * np.exp(-0.5 * ((times - 20.025) / 0.015) ** 2)
    raw = mne.io.RawArray(data, mne.create_info(["pyr", "rad"], 1000, "seeg"))

    def onsets(**options):
        return detect_ripples(raw, **options).onset.round(1).tolist()

    assert onsets() == [10, 20]
    assert onsets(max_duration=0.5) == [10, 20, 30]
    assert onsets(min_duration=0.1, max_duration=0.5) == [30]
    assert onsets(min_channels=2) == [10]
    assert onsets(sharp_wave=5) == []
    assert onsets(picks="pyr", sharp_wave=5, sharp_wave_picks="rad") == [20]
    with pytest.raises(ValueError, match="Nyquist"):
        onsets(h_freq=600)


def test_seizure_times_and_focus():
    for options in [{}, {"baseline": (0, 30)}]:
        found = detect_seizures(EEG.inst, **options)
        spans = np.c_[found.onset, found.onset + found.duration]
        assert_allclose(spans, EEG.details["seizures"], atol=1)
        assert [names[0] for names in found.ch_names] == ["T7", "T7"]
        assert "T8" not in found.ch_names[0]
    with pytest.raises(ValueError, match="no whole second"):
        detect_seizures(EEG.inst, baseline=(500, 600))


def test_a_seizure_may_fill_most_of_the_recording():
    found = detect_seizures(simulate_seizures(100, seizure_duration=65, rng=0).inst)
    assert_allclose([found.onset, found.duration], [[17.5], [65]], atol=1)


def test_brief_artefacts_and_disconnection_are_no_seizure():
    raw = simulate_seizures(200, n_seizures=0, rng=0).inst
    data = raw.get_data()
    data[:, raw.times % 8 < 1] *= 20
    data[0, raw.times < 90] = 1e-3
    assert len(detect_seizures(with_data(raw, data))) == 0
    assert len(detect_discharges(with_data(raw, data))) == 0


def test_a_seizure_spans_bad_data_but_not_a_join():
    marked = EEG.inst.copy().set_annotations(mne.Annotations(50, 3, "BAD"))
    assert len(detect_seizures(marked)) == 2
    halves = [EEG.inst.copy().crop(0, 55), EEG.inst.copy().crop(115)]
    assert len(detect_seizures(mne.concatenate_raws(halves))) == 2


def test_discharges_are_the_spikes():
    found = detect_discharges(EEG.inst)
    assert count_hits(found, EEG.event_times) >= 0.9 * max(
        len(found), len(EEG.event_times)
    )
    assert np.all(found.onset[1:] >= (found.onset + found.duration)[:-1] - 1e-9)
    assert np.mean([names[0] == "T7" for names in found.ch_names]) > 0.9
    onsets = found.onset - [extra["since_seizure_onset"] for extra in found.extras]
    assert_allclose(np.unique(onsets.round(6)), detect_seizures(EEG.inst).onset)


def test_discharges_in_given_seizures():
    marked = mne.Annotations(45, 10, "fit")
    found = detect_discharges(EEG.inst, marked)
    assert found.onset[0] >= 45 and found.onset[-1] + found.duration[-1] <= 55
    assert_same(
        detect_discharges(EEG.inst.copy().set_annotations(marked), "fit"), found
    )
    with pytest.raises(ValueError, match="no duration"):
        detect_discharges(EEG.inst, mne.Annotations(45, 0, "onset"))
    with pytest.warns(RuntimeWarning, match="outside the recording"):
        detect_discharges(EEG.inst, mne.Annotations(45_000, 10, "fit"))
    with pytest.warns(RuntimeWarning, match="its own baseline"):
        detect_discharges(EEG.inst.copy().crop(45, 55), mne.Annotations(0, 10, "fit"))


def test_muscle_is_no_discharge():
    data = EEG.inst.get_data()
    data[0, 5000:7500] += 3e-4 * np.random.default_rng(0).normal(size=2500)
    raw, span = with_data(EEG.inst, data), mne.Annotations(21, 8, "seizure")
    assert len(detect_discharges(raw, span, picks=[0], min_contrast=None)) > 30
    assert len(detect_discharges(raw, span, picks=[0])) < 3


def test_real_seizure(real_data):
    raw = load_seizure_eeg()
    (seizure,) = detect_seizures(raw)
    assert 160 < seizure["onset"] < 195
    con = causal_connectivity(raw, "rdcs", events="discharges")
    assert min(con.attrs["n_events"]) > 100
    assert np.isfinite(con.get_data()).all()
