"""
===============================
Who drives whom during ripples?
===============================

A sharp-wave ripple lasts some 50 ms, too short for a model fitted along time. But it
repeats, so a model can be fitted *across* events instead: at each time around the
event, one signal's sample is regressed on the recent past of both signals. Three
measures follow from that fit (Shao, Logothetis and Besserve):

- **Transfer entropy** (``event_te``): what the seed's past adds to the target's own.
  It falls when the two signals synchronise, even if their coupling is unchanged.
- **Dynamic causal strength** (``dcs``): how much the target would change if the seed
  were replaced by an independent copy. Synchrony does not lower it.
- **Relative DCS** (``rdcs``): the same, with a copy from the quiet time before the
  event. It also rises when the seed itself does something unusual.
"""

# %%
# Find the ripples
# ----------------
# We simulate five minutes of field potentials in which CA3 drives CA1. For your own
# data, use any of MNE's readers or :func:`mne_causal.io.read_raw_neuroscope`.

import mne_causal
from mne_causal import stats, viz

simulation = mne_causal.simulation.simulate_ripples(300, rng=0)
raw = simulation.inst
ripples = mne_causal.events.detect_ripples(raw)
print(f"{len(ripples)} found, {len(simulation.event_times)} simulated")

# %%
# The detector returns annotations. In MNE's browser, press ``a`` to edit them.

raw.set_annotations(ripples)
start = ripples.onset[1] - 0.2
raw.plot(start=start, duration=0.5, scalings=1e-3, show_scrollbars=False)

# %%
# Align them
# ----------
# Each event is centred on the highest crest of its ripple. Here that is the crest in
# CA3, so its ripple survives the average.

epochs = mne_causal.events.align_events(raw, ripples, on="CA3", tmin=-0.06, tmax=0.06)
viz.plot_aligned_events(epochs)

# %%
# Measure both directions
# -----------------------
# By default each direction is computed on events aligned on its own putative cause:
# CA3 → CA1 on the crests in CA3, and CA1 → CA3 on those in CA1. The order is chosen
# by BIC, and the first 16 samples are rDCS's quiet reference.

con = mne_causal.causal_connectivity(raw, "rdcs", events=ripples, tmin=-0.12, tmax=0.12)
print(con)
print("Order:", con.attrs["order"], "Events:", con.attrs["n_events"])
viz.plot_time_courses(con)

# %%
# The result is one of mne-connectivity's containers. Its dense form is indexed
# ``[seed, target, time]``.

values = con.get_data("dense")
print(f"Peak CA3 → CA1: {values[0, 1].max():.2f} nats")
print(f"Peak CA1 → CA3: {values[1, 0].max():.2f} nats")

# %%
# Is the difference real?
# -----------------------
# Neither curve is 0, because every estimate from a finite number of events is biased
# upward, and aligning on CA1 lifts CA1 → CA3 near time 0.
# :func:`~mne_causal.stats.dominance` tests where one direction is the stronger (the
# bars), and :func:`~mne_causal.stats.bootstrap` adds intervals. CA3 dominates before
# and after the ripple too, since the simulated pathway is always open.

settings = dict(events=ripples, order=con.attrs["order"], rng=0)
intervals = stats.bootstrap(raw, "rdcs", **settings)
dominant = stats.dominance(raw, "rdcs", correction="cluster", **settings)
viz.plot_time_courses(intervals, mask=dominant)

# %%
# Keep the result
# ---------------
# ``con.save("ripples.nc")`` writes a file that
# :func:`mne_connectivity.read_connectivity` opens, with every setting in its ``attrs``.
# A report gathers the events, waveforms, curves and settings on one page, which
# ``report.save("ripples.html")`` writes.

report = viz.make_report(con, raw=raw, events=ripples)
print(report)
