"""Compute, save and read a result of each named method, or of every method."""

import sys
import tempfile
import warnings
from pathlib import Path

import mne
from mne_connectivity import read_connectivity
from numpy.testing import assert_array_equal

import mne_causal

mne.set_log_level("ERROR")
warnings.simplefilter("ignore")
epochs = mne_causal.simulation.simulate_ar_chain(40, n_epochs=60, rng=0).inst
methods = sys.argv[1:] or mne_causal.available_methods()
with tempfile.TemporaryDirectory() as folder:
    for con in mne_causal.causal_connectivity(epochs, methods, rng=0):
        path = Path(folder) / f"{con.method}.nc"
        con.save(path)
        assert_array_equal(read_connectivity(path).get_data(), con.get_data())
print(f"Saved and read {', '.join(methods)}, from {mne_causal.__file__}")
