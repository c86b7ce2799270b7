"""Another package's method, installed by pip and found through its entry point."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from mne_connectivity import read_connectivity
from numpy.testing import assert_allclose

from mne_causal.simulation import simulate_ar_chain
from mne_causal.stats import read_significance

IN_PYTHON = """
import mne, mne_causal
from mne_causal.commands import main

raw = mne.io.read_raw("chain_raw.fif")
mne_causal.causal_connectivity(raw, "lagged_r2", shift=2).save("plain.nc")
settings = dict(shift=2, n_surrogates=39, correction="max", rng=0)
mne_causal.stats.significance(raw, "lagged_r2", **settings).save("tested.nc")
flags = "--method lagged_r2 --shift 2 --surrogates 39 --correction max --out out"
raise SystemExit(main(["run", "chain_raw.fif", *flags.split()]))
"""
IN_THE_EXPLORER = """
import mne, mne_causal

window = mne_causal.gui.explore(mne.io.read_raw("chain_raw.fif"), block=False)
window.run("lagged_r2", shift=2)
window.wait()
window.result.save("explored.nc")
window.close()
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugin")
    flags = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--target"]
    source = Path(__file__).parent / "plugin"
    command = [sys.executable, "-m", "pip", "install", *flags, folder / "site", source]
    subprocess.run(command, check=True)
    simulate_ar_chain(1000, rng=0).inst.save(folder / "chain_raw.fif", fmt="double")
    return folder


def run(script, folder):
    paths = [str(folder / "site"), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, paths))
    }
    subprocess.run(
        [sys.executable, "-c", script], cwd=folder, env=environment, check=True
    )


def assert_is_the_lagged_correlation(con):
    data = simulate_ar_chain(1000, rng=0).inst.get_data()
    for seed, target in [(0, 1), (1, 0), (1, 2)]:
        expected = np.corrcoef(data[seed, :-2], data[target, 2:])[0, 1] ** 2
        assert_allclose(con.get_data("dense")[seed, target], expected)


def test_in_python_and_on_the_command_line(folder):
    run(IN_PYTHON, folder)
    assert_is_the_lagged_correlation(read_connectivity(folder / "plain.nc"))
    (written,) = (folder / "out").glob("*.lagged_r2.nc")
    for path in (folder / "tested.nc", written):
        tested = read_significance(path)
        assert_is_the_lagged_correlation(tested.con)
        # Two links of one sample each lead from X1 to X3.
        assert tested.significant.get_data("dense")[0, 2]


@pytest.mark.gui
def test_in_the_explorer(folder):
    run(IN_THE_EXPLORER, folder)
    assert_is_the_lagged_correlation(read_connectivity(folder / "explored.nc"))
