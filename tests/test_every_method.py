"""The promises that hold whatever the method."""

from functools import cache

import mne
import numpy as np
import pytest
from mne_connectivity import read_connectivity
from numpy.testing import assert_allclose, assert_array_equal

from mne_causal import available_methods, causal_connectivity
from mne_causal.methods import EventLockedMethod, get_family

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

NAMES, SFREQ = ["a", "b", "c"], 100.0
OPTIONS = {
    "rdcs": dict(order=2, tmin=-0.05, tmax=0.1),
    "granger": dict(order=2),
    "pdc": dict(order=2, freqs=[5.0, 20.0]),
    "optn": dict(lags=3),
    "dc": dict(n_neighbors=[8, 12], doubtful="keep"),
    "gmep": dict(order=2),
    "supervised": dict(order=2),
}
# Methods of one family share a fit, so each family is run once for all of them.
FAMILIES = {}
for name in available_methods():
    FAMILIES.setdefault(get_family(name), []).append(name)


@cache
def signals():
    """A chain a → b → c in whole numbers, which float32 holds exactly."""
    data = np.random.default_rng(0).normal(size=(3, 1500))
    for time in range(1, data.shape[1]):
        data[:, time] += 0.4 * data[:, time - 1]
        data[1:, time] += 0.8 * data[:-1, time - 1]
    data = np.rint(1e6 * data)
    data.flags.writeable = False
    return data


def as_raw(data, names=NAMES):
    return mne.io.RawArray(np.array(data), mne.create_info(names, SFREQ, "seeg"))


def run(methods, data, **kwargs):
    kwargs = OPTIONS.get(methods[0], {}) | kwargs
    if issubclass(get_family(methods[0]), EventLockedMethod):
        if isinstance(data, np.ndarray):
            data = data.reshape(3, -1, 20).swapaxes(0, 1)
            kwargs |= dict(tmin=None, tmax=None)
        else:
            kwargs["events"] = mne.make_fixed_length_events(data, 1, 0.1, None, 0.2)
    if isinstance(data, np.ndarray):
        kwargs["sfreq"] = SFREQ
    return causal_connectivity(data, list(methods), rng=0, **kwargs)


def dense(methods, data, **kwargs):
    return [con.get_data("dense") for con in run(methods, data, **kwargs)]


@cache
def plain(methods):
    return dense(methods, as_raw(signals()))


def assert_all_close(actual, expected):
    for one, other in zip(actual, expected, strict=True):
        assert_allclose(one, other, rtol=1e-6, atol=1e-8)


@pytest.fixture(params=FAMILIES.values(), ids="+".join)
def methods(request):
    return tuple(request.param)


def test_the_diagonal_is_zero_and_the_links_are_finite(methods):
    for values in plain(methods):
        assert_array_equal(values[np.eye(3, dtype=bool)], 0)
        assert np.isfinite(values[[0, 1], [1, 2]]).all()


def test_unit_and_offset(methods):
    units = np.array([[1e-19], [1e-12], [3.7]])
    changed = (signals() + [[5e7], [-3e6], [1e8]]) * units
    assert_all_close(dense(methods, as_raw(changed)), plain(methods))


def test_channel_order(methods):
    order = [2, 0, 1]
    actual = dense(methods, as_raw(signals()[order], [NAMES[row] for row in order]))
    assert_all_close(actual, [values[order][:, order] for values in plain(methods)])


def test_indices(methods):
    results = run(methods, as_raw(signals()), indices=(["b", "c"], ["c", "a"]))
    expected = [values[[1, 2], [2, 0]] for values in plain(methods)]
    assert_all_close([con.get_data() for con in results], expected)


def test_n_jobs(methods):
    assert_all_close(dense(methods, as_raw(signals()), n_jobs=1), plain(methods))


def test_what_a_bad_span_holds_does_not_matter(methods):
    spoilt = signals().copy()
    spoilt[0, 700:720], spoilt[1, 700:720] = np.nan, 1e12
    raws = [as_raw(data) for data in (signals(), spoilt)]
    for raw in raws:
        raw.set_annotations(mne.Annotations(7.0, 0.2, "BAD_movement"))
    assert_all_close(*(dense(methods, raw) for raw in raws))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda x: np.where(np.arange(x.size) == 712, np.nan, x**2), "NaN.*'c'"),
        (lambda x: 0 * x + 3, "flat: 'c'"),
        (lambda x: 1 - 2 * x, "'a' and 'c' are duplicates"),
    ],
    ids=["nan", "flat", "duplicate"],
)
def test_an_unfit_channel_is_named(methods, fault, message):
    data = signals().copy()
    data[2] = fault(data[0])
    with pytest.raises(ValueError, match=message):
        run(methods, as_raw(data))


def test_integer_and_float32_input(methods):
    expected = dense(methods, signals())
    for dtype in (np.int32, np.float32):
        assert_all_close(dense(methods, signals().astype(dtype)), expected)


def test_the_input_is_left_unchanged(methods):
    raw, array = as_raw(signals()), signals().copy()
    raw.set_annotations(mne.Annotations(7.0, 0.2, "BAD_movement"))
    before = raw.copy()
    run(methods, raw)
    run(methods, array)
    assert_array_equal(raw.get_data(), signals())
    assert_array_equal(array, signals())
    assert list(raw.annotations) == list(before.annotations)
    assert not mne.utils.object_diff(raw.info, before.info)


def test_save_and_read(methods, tmp_path):
    for con in run(methods, as_raw(signals())):
        con.save(tmp_path / f"{con.method}.nc")
        read = read_connectivity(tmp_path / f"{con.method}.nc")
        assert type(read) is type(con)
        assert (read.method, list(read.names)) == (con.method, NAMES)
        assert_array_equal(read.get_data("dense"), con.get_data("dense"))
        for axis in con.dims[1:]:
            assert_array_equal(read.coords[axis], con.coords[axis])
        for key in con.attrs.keys() - {"events", "metadata"}:
            assert_array_equal(read.attrs[key], con.attrs[key], err_msg=key)
