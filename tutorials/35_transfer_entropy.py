"""
==========================================
Partial transfer entropy through a seizure
==========================================

Transfer entropy (TE) asks how much the seed's past tells about the target's future,
beyond what the target's own past tells. It needs no model, so it also finds nonlinear
links. Partial transfer entropy (PTE) discounts the other signals' pasts too, which
leaves the direct links. We try both on a known chain, then repeat the EEG analysis of
Papana, Kugiumtzis and Larsson (2012) on a public seizure.
"""

# %%
# Direct and indirect links
# -------------------------
# X1 drives X2, which drives X3. A signal's past is its last ``dimension`` samples.
# With two of them, TE sees X1 arrive in X3 by way of X2. PTE doesn't, and neither does
# its linear counterpart, partial directed coherence (PDC). PTE also shrinks X2 → X3,
# because X1's past already holds most of what X2 passes on.

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_causal
from mne_causal.methods import suggest_delay

chain = mne_causal.simulation.simulate_ar_chain(4096, rng=0).inst
cons = mne_causal.causal_connectivity(chain, ["te", "pte"], dimension=2)
cons.append(mne_causal.causal_connectivity(chain, "pdc", order=1))

fig, axes = plt.subplots(1, 3, figsize=(11, 3.2), layout="constrained")
for ax, con, title in zip(axes, cons, ["TE", "PTE", "PDC"], strict=True):
    mne_causal.viz.plot_matrix(con, title=title, axes=ax, show=False)
plt.show()

# %%
# Four local signals
# ------------------
# The paper subtracts from each channel the mean of its four neighbours, and keeps two
# frontal and two temporal channels, so that the state space stays small. Our recording
# has eight channels and no frontal ones: we take the central and temporal pairs, with
# the neighbours that there are. The filter is the paper's.

recording = mne_causal.datasets.load_seizure_eeg()
neighbours = {
    "C3": ["Cz", "P3", "T3"],
    "C4": ["Cz", "P4", "T4"],
    "T3": ["C3", "P3", "T5"],
    "T4": ["C4", "P4"],
}
local = [
    recording.get_data(name)[0] - recording.get_data(others).mean(axis=0)
    for name, others in neighbours.items()
]
info = mne.create_info(list(neighbours), recording.info["sfreq"], "eeg")
raw = mne.io.RawArray(local, info).filter(0.3, 40)
seizure = mne_causal.events.detect_seizures(recording)
print(f"Seizure from {seizure.onset[0]:.0f} s, for {seizure.duration[0]:.0f} s")

# %%
# The paper's analysis
# --------------------
# Each 30 s window gives one estimate. PTE takes three past samples, 5 samples apart,
# and predicts 5 samples ahead. PDC has order 6, and is averaged from 1 to 30 Hz. The
# warning is a fair one: at 100 Hz this embedding skips the latest 40 ms, where a linear
# model finds links in some windows.

embedding = dict(dimension=3, delay=5, horizon=5, n_neighbors=10)
pte = mne_causal.causal_connectivity(raw, "pte", window=30, **embedding)
pdc = mne_causal.causal_connectivity(
    raw, "pdc", window=30, order=6, freqs=np.arange(1, 31)
)
pairs = [("C3", "T3"), ("C4", "T4"), ("C3", "C4"), ("T3", "T4")]
for con in (pte, pdc):
    mne_causal.viz.plot_time_courses(con, pairs=pairs, annotations=seizure)

# %%
# The paper's six patients had higher PTE during and after the seizure, and no such
# change in PDC. This recording shows the reverse: PTE falls for most pairs, and PDC
# rises for many. But before the seizure, PTE is about equal for every pair and
# direction, which looks more like bias than like physiology.
#
# Leaving out neighbours in time
# ------------------------------
# The estimator counts the states that resemble each state. In a smooth signal the
# closest ones are simply the samples just before and after, which inflates the value.
# ``theiler`` excludes them. It should be a few times the lag at which the
# autocorrelation has faded, and that lag shortens in the seizure.

for label, start in [("before", 0), ("during", 190)]:
    lag = suggest_delay(raw.get_data(tmin=start, tmax=start + 110))
    print(f"Decorrelation {label} the seizure: {lag} samples")

corrected = mne_causal.causal_connectivity(
    raw, "pte", window=30, theiler=50, **embedding
)
mne_causal.viz.plot_time_courses(corrected, pairs=pairs, annotations=seizure)

# %%
# Now PTE scatters around 0 before the seizure, so its fall was a fall in bias. Two
# links stand out, each for one window: T4 → C4 as the seizure starts, then C3 → T3.
#
# Is it more than chance?
# -----------------------
# Surrogates replace the seed's past with its past at other times, when the other
# signals were in a like state. We test C3 and T3 in a window before the seizure and in
# the one with the peak.

for start in (90, 210):
    result = mne_causal.stats.significance(
        raw,
        "pte",
        indices=(["C3", "T3"], ["T3", "C3"]),
        tmin=start,
        tmax=start + 30,
        theiler=50,
        n_surrogates=99,
        correction=None,
        rng=0,
        **embedding,
    )
    forward, backward = result.pvalues.get_data()
    print(f"From {start} s: C3 → T3 p = {forward:.2f}, T3 → C3 p = {backward:.2f}")

# %%
# Before the seizure neither direction passes. In the later window both do, though
# C3 → T3 is four times the larger. We chose the pair and the window after seeing the
# curves, so these p-values only illustrate the call. This is also one seizure, seen
# from the scalp: muscle activity and the channels' shared references can both pass for
# information flow.
