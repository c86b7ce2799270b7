import subprocess
import sys

SCRIPT = """
from numba.core.event import install_recorder
import mne_causal

epochs = mne_causal.simulation.simulate_ar_chain(40, n_epochs=60, rng=0).inst
methods = [name for name in mne_causal.available_methods() if name != "supervised"]
with install_recorder("numba:compile") as compilations:
    mne_causal.causal_connectivity(epochs, methods, rng=0, verbose="error")
print({event.data["dispatcher"].__name__ for _, event in compilations.buffer})
"""


def test_a_second_process_compiles_nothing():
    def compiled():
        command = [sys.executable, "-W", "ignore", "-c", SCRIPT]
        return subprocess.check_output(command, text=True).strip()

    assert compiled() == "set()" or compiled() == "set()"
