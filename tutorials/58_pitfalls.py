"""
==========================
Six ways to a false arrow
==========================

Every measure in this package can show a link that isn't there. Each section plants one
cause of that in simulated data, and shows what helps.
"""

# %%
# Few events
# ----------
# On pure noise, rDCS is well above 0 unless there are hundreds of events. So two
# conditions with different event counts differ even when nothing else does. The
# surrogates' mean estimates this bias, and ``debiased`` subtracts it.

import matplotlib.pyplot as plt
import mne
import numpy as np
from scipy.signal import find_peaks, lfilter

from mne_causal import causal_connectivity, simulation, stats, viz

mne.set_log_level("WARNING")
rng = np.random.default_rng(0)

counts, plain, debiased = [40, 80, 160, 320, 640], [], []
for count in counts:
    noise = rng.normal(size=(count, 2, 100))
    test = stats.significance(noise, "rdcs", sfreq=100, order=4, n_surrogates=50, rng=0)
    plain.append(test.con.get_data("dense")[0, 1].mean())
    debiased.append(test.debiased.get_data("dense")[0, 1].mean())

fig, ax = plt.subplots(figsize=(6, 3.5), layout="constrained")
ax.plot(counts, plain, "o-", label="As estimated")
ax.plot(counts, debiased, "s--", label="Debiased")
ax.set(xlabel="Number of events", ylabel="rDCS on noise (nats)")
ax.legend()
plt.show()

# %%
# Filtering
# ---------
# X drives Y. MNE's default filters have zero phase: they spread each sample into its
# past as well as its future. Filtering one channel more than another lets it "predict"
# the other, and a narrow band on both blurs the direction. Detect events in a band,
# but estimate on the unfiltered signal, and use ``pdc`` to ask about frequencies.

coefficients = np.zeros((2, 2, 1))
coefficients[:, :, 0] = [[0.5, 0.5], [0.0, 0.5]]
raw = simulation.simulate_var(coefficients, 20_000, names=["X", "Y"], rng=0).inst


def show(title, con):
    values = con.get_data("dense")
    print(f"{title:<24} X → Y {values[0, 1]:.4f}   Y → X {values[1, 0]:.4f}")


for title, data in [
    ("Unfiltered", raw),
    ("8-12 Hz, both", raw.copy().filter(8, 12)),
    ("Below 30 Hz, Y only", raw.copy().filter(None, 30, picks="Y")),
]:
    show(title, causal_connectivity(data, "granger", order=10))

# %%
# A common reference
# ------------------
# Two independent sources are recorded against one active reference. Each channel's past
# now tells about the reference's share in the other, so Granger causality is
# significant. Mixing looks the same when time is reversed, and a true lag does not:
# the time-reversal check rejects these links and passes the real one above.

sources = rng.normal(size=(3, 20_000))
sources[1] = lfilter([1], [1, -0.6], sources[1])
sources[2] = lfilter([1], [1, -1.4, 0.8], sources[2])
referenced = mne.io.RawArray(sources[:2] - sources[2], raw.info)

checked = dict(order=10, n_resamples=200, rng=0)
show("Common reference, p", stats.significance(referenced, "granger", order=10).pvalues)
show("Time-reversal check, p", stats.time_reversal(referenced, **checked).pvalues)
show("The same for X → Y, p", stats.time_reversal(raw, **checked).pvalues)

# %%
# Selection by alignment
# ----------------------
# Keeping only the moments at which the effect peaks is conditioning on an outcome. Just
# before those moments, the effect's past seems to predict the cause. That false link
# is significant (the bars), because the selected data really do show it. It stays below
# the true direction, so judge by :func:`~mne_causal.stats.dominance`, with each
# direction aligned on its own cause.

perturbed = simulation.simulate_perturbation(500, rng=0).inst
peaks = mne.Annotations([], [], [])
for name, signal in zip(perturbed.ch_names, perturbed.get_data(), strict=True):
    samples = find_peaks(signal, 3 * signal.std(), distance=100)[0]
    peaks += mne.Annotations(
        samples / 1000, 0, "peak", ch_names=[[name]] * len(samples)
    )

settings = dict(events=peaks, tmin=-0.08, tmax=0.08, order=4, correction="max", rng=0)
fig, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
tests = {
    "Against surrogates": stats.significance(perturbed, "dcs", **settings),
    "Against the reverse": stats.dominance(perturbed, "dcs", **settings),
}
for ax, (title, test) in zip(axes, tests.items(), strict=True):
    viz.plot_time_courses(test, title=title, axes=ax, show=False)
plt.show()

# %%
# A hidden driver
# ---------------
# Z drives X, and one sample later Y. With Z recorded, conditioning removes X → Y.
# Without it, no test on X and Y can: X really does predict Y, at a true lag. Only for
# deterministic, low-dimensional signals can ``dc_common`` point to the missing driver.

coefficients = np.zeros((3, 3, 2))
coefficients[2, 0, 0] = coefficients[2, 1, 1] = 1.0
driven = simulation.simulate_var(coefficients, 5000, names=["X", "Y", "Z"], rng=0).inst
show("Z recorded", causal_connectivity(driven, "granger", order=2))
show("Z hidden", causal_connectivity(driven, "granger", order=2, picks=["X", "Y"]))

# %%
# Negative transfer entropy
# -------------------------
# Transfer entropy cannot be negative, but its nearest-neighbour estimate scatters
# around 0 where there is no link. A negative value is no inhibition and no reversed
# flow. Don't clip such values before averaging: that turns noise into a positive mean.

noise = rng.normal(size=(2, 100_000))
values = causal_connectivity(noise, "te", sfreq=100, window=5).get_data("dense")[0, 1]

fig, ax = plt.subplots(figsize=(6, 3.5), layout="constrained")
ax.hist(values, 25, color="0.75")
ax.axvline(values.mean(), color="C0", label="Mean")
ax.axvline(values.clip(0).mean(), color="C1", ls="--", label="Mean after clipping at 0")
ax.set(xlabel="Transfer entropy between independent signals (nats)", ylabel="Windows")
ax.legend()
plt.show()
