"""
==========================
How does a seizure spread?
==========================

Event-locked measures need dozens of events, and a patient rarely has dozens of
seizures. One seizure does hold hundreds of discharges, though. We align on those, and
take the time before the seizure as rDCS's reference.
"""

# %%
# A seizure whose focus is known
# ------------------------------
# This simulated seizure starts at T7, and spreads from each electrode to its neighbour.

import matplotlib.pyplot as plt

import mne_causal
from mne_causal import events, stats, viz

simulation = mne_causal.simulation.simulate_seizures(rng=0)
raw = simulation.inst
seizures = events.detect_seizures(raw)
print(f"Onset at {seizures.onset[0]:.1f} s, on {seizures.ch_names[0]}")

# %%
# Bivariate measures also show indirect links, such as from the focus to its
# neighbour's neighbour. ``conditional=True`` fits all channels at once and leaves
# those out, but needs more events. ``pool`` lets nearby samples count as further ones.

discharges = events.detect_discharges(raw, seizures)
settings = dict(events=discharges, tmin=-0.1, tmax=0.1, order=8, pool=0.04)
fig, axes = plt.subplots(1, 2, figsize=(11, 5), layout="constrained")
for ax, conditional in zip(axes, [False, True], strict=True):
    con = mne_causal.causal_connectivity(
        raw, "rdcs", conditional=conditional, verbose=False, **settings
    )
    title = "Conditional" if conditional else "Bivariate"
    viz.plot_sensors(con, raw.info, threshold=0.2, title=title, axes=ax, show=False)
    score = mne_causal.simulation.score_graph(
        con.get_data("dense").mean(axis=-1), simulation
    )
    print(f"{title}: AUC {score.auc:.2f} against the true graph")
plt.show()

# %%
# The conditional graph is the true tree, but for two weak arrows between the focus's
# neighbours. A threshold is no test, so the next section uses a real one.
#
# A real seizure
# --------------
# Eight channels of scalp EEG, published by Wang, Ombao and Chung (2018).

raw = mne_causal.datasets.load_seizure_eeg()
seizures = events.detect_seizures(raw)
discharges = events.detect_discharges(raw, seizures)
print(f"Onset at {seizures.onset[0]:.1f} s, on {seizures.ch_names[0]}")
viz.plot_event_overview(raw, seizures + discharges)

# %%
# Aligned on T3's peaks, the discharges show on the other channels of the left side too,
# and on Cz with the opposite sign. That is how one source looks against a common
# reference, and a first reason for caution.

epochs = events.align_events(raw, discharges, on="T3", tmin=-0.2, tmax=0.2)
viz.plot_aligned_events(epochs)

# %%
# We test rDCS against shuffled events, corrected over all pairs and times.

settings = dict(events=discharges, correction="cluster", rng=0, verbose=False)
tested = stats.significance(raw, "rdcs", **settings)
viz.plot_time_courses(tested)
viz.plot_sensors(tested, raw.info, n_lines=10)

# %%
# Many links pass. But a significant link says only that one channel helps to predict
# another. To call it the driver, that direction must also beat its reverse.

print(stats.dominance(raw, "rdcs", **settings))

# %%
# Here none does. These eight scalp channels at 100 Hz share a great deal during the
# seizure, but do not show where it comes from. :doc:`58_pitfalls` explains why an arrow
# on the scalp needs such checks.
