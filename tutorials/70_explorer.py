"""
==========================================
The explorer: from a recording to a script
==========================================

An analysis around events involves choices that are best made by eye: whether the
detector found real events, how long a window should be, which pair to look at. The
explorer puts the traces, the settings and the results in one window. When a result is
worth keeping, it writes the script that repeats it, so that nothing depends on what was
clicked.

From a terminal, ``mne-causal view recording.edf`` opens it. Here its methods stand in
for the mouse.
"""

# %%
# Open a recording
# ----------------
# In this simulation two CA3 channels drive two CA1 channels during ripples. In a script
# of your own, pass ``block=True`` to keep the window open.

import matplotlib.pyplot as plt
import numpy as np

import mne_causal

raw = mne_causal.simulation.simulate_ripples(200, n_channels=2, rng=0).inst
explorer = mne_causal.gui.explore(raw)


def show_window():
    """Put a picture of the window on this page."""
    _, ax = plt.subplots(figsize=(12, 7.6), layout="constrained")
    ax.imshow(explorer.screenshot())
    ax.set_axis_off()


# %%
# Detect and review events
# ------------------------
# Under **Events**, choose a detector and press **Detect**. Selecting a row brings its
# event to the middle of the traces. Step through them with the arrow keys, and press
# the space bar to reject one. In the traces, :kbd:`A` starts MNE's annotation mode, in
# which you can draw, move and remove events and BAD spans. All of this happens on a
# copy: ``raw`` is left as it is.

explorer.detect("ripples", threshold=4.5)
explorer.wait()
show_window()

# %%
# Run a method
# ------------
# Under **Analysis**, the form shows the chosen method's options. Grey values are
# defaults. **Run** works in the background, and can be cancelled.
#
# The result opens at the time and pair of its highest value. During the ripple, the
# strong arrows go from CA3 to CA1. Click a cell or an arrow to see that pair's curves,
# and drag the slider to move through time.

explorer.run("rdcs", events="ripple", order=8, tmin=-0.1, tmax=0.1)
explorer.wait()
show_window()

# %%
# Take the analysis with you
# --------------------------
# **Copy as script** gives the detection, any edits of the events, the run and the
# plots.

script = explorer.copy_script()
print(script)

# %%
# The result itself is an ordinary container, which outlives the window. The script's
# calls give the same numbers.

con = explorer.result
explorer.close()

events = mne_causal.events.detect_ripples(raw, threshold=4.5)
again = mne_causal.causal_connectivity(
    raw, "rdcs", events=events, tmin=-0.1, tmax=0.1, order=8
)
print("Identical:", np.array_equal(con.get_data(), again.get_data()))
