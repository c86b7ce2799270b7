import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_causal.io import read_event_table

CLEAN = "onset,duration,description\n1.5,0.25,spike\n1200.125,0,pointe é\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "events.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_event_table(path, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(code) for code in ["utf-8-sig", "utf-16", "utf-16-be"]),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ";"),
        "sep=;\r\n"
        + CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
        CLEAN.replace("1200.125", '"1,200.125"'),
        "Time of each event,,\n\n" + CLEAN.replace("\n", ",\n,,\n"),
        "onset\tduration\ttrial_type\n1.5\t0.25\tspike\n1200.125\tn/a\tpointe é\n",
        " LABEL ; Start (ms) ; End_ms\npointe é;1200125;1200125\nspike;1500;1750\n",
        'onset  duration  event\n1.5  0.25  spike\n1200.125  0  "pointe é"\n',
        "# MNE-Annotations\n# " + CLEAN + "# checked, twice, by eye, today\n",
    ],
)
def test_spellings_of_one_table(read, content):
    events = read(content)
    assert_allclose([events.onset, events.duration], [[1.5, 1200.125], [0.25, 0]])
    assert events.description.tolist() == ["spike", "pointe é"]


@pytest.mark.parametrize(
    "content, message, options, onset",
    [
        ("onset;type\n1,250;a", "'1,250' on line 2 is ambig", {"decimal": ","}, 1.25),
        ("onset;type\n1.250;a", "'1.250' on line 2 is ambig", {"decimal": ","}, 1250),
        ("time\n0:02:15.5", "time of day", {"unit": "h:m:s"}, 135.5),
        ("onset (ms),duration\n500,20", "states a unit", {"unit": "ms"}, 0.5),
        (CLEAN.encode("cp1252"), "Line 3 .* not UTF-8", {"encoding": "cp1252"}, 1.5),
    ],
)
def test_ambiguity_needs_an_option(read, content, message, options, onset):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert read(content, **options).onset[0] == onset


@pytest.mark.parametrize(
    "content, message",
    [
        ("", "no header"),
        ("1.5,0.25,spike", "no header"),
        ("onset,duration\n1,5,0,25", "Line 2 .* 4 cells"),
        ("onset;duration\n1,5;0.25", "mixes decimal marks"),
        ("onset\n\n1\nsoon", "'soon' on line 4"),
        ("onset,type\n#DIV/0!,a", "'#DIV/0!' on line 2"),
        ("onset\n2020-01-02 03:04:05\n7", "'7' on line 3 .* other lines have dates"),
        ("onset\n02/01/2020 03:04:05", "nor a date such as"),
        ("onset (samples)\n100", "unknown unit"),
        ("onset,Onset\n1,2", "could be any of"),
        ("start,end\n5,2", "line 2 .* ends before"),
        ('onset,label\n1,"open\n2,next', "Line 2 .* quotes"),
        (b"PK\x03\x04", "Save it as CSV"),
    ],
)
def test_faulty_tables(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_one_column_with_decimal_commas(read):
    assert read("Onset\n1,5\n2\n").onset.tolist() == [1.5, 2]


def test_rows_without_onset_and_select(read):
    with pytest.warns(RuntimeWarning, match="without an onset: '4'"):
        events = read(CLEAN + "n/a,0,spike\n", select="spike")
    assert events.onset.tolist() == [1.5]
    with pytest.warns(RuntimeWarning, match="also has events called 'Spike.'"):
        assert len(read(CLEAN + "3,0,Spike.\n", select="spike")) == 1
    with pytest.raises(ValueError, match="no events called 'ripple'.*'spike'"):
        read(CLEAN, select=["ripple"])


@pytest.mark.parametrize("name", ["a-annot.fif", "a.txt", "a.csv"])
@pytest.mark.parametrize("meas_date", [None, 1e9])
def test_files_that_mne_saves(tmp_path, name, meas_date):
    info = mne.create_info(["A:1", "B"], 100, "eeg")
    raw = mne.io.RawArray(np.zeros((2, 1000)), info).set_meas_date(meas_date)
    channels, extras = [("B", "A:1"), ()], [{"l_freq": 140.0}] * 2
    saved = mne.Annotations([2, 7.25], [0.5, 0], "x", ch_names=channels, extras=extras)
    raw.set_annotations(saved).annotations.save(tmp_path / name)
    events = raw.set_annotations(read_event_table(tmp_path / name)).annotations
    assert_allclose([events.onset, events.duration], [[2, 7.25], [0.5, 0]])
    assert list(events.ch_names) == channels
    assert list(events.extras) == extras
