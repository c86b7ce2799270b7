"""
=========================================
A source study: leakage and time reversal
=========================================

Every EEG electrode sees every source, so arrows between electrodes say little about
regions. An inverse solution undoes part of that mixing, but each region's estimate
still holds some of the others. This *leakage* makes false links.

We plant one link on a template brain, record it with simulated EEG, and try to get it
back.
"""

# %%
# A known network
# ---------------
# Five regions are active. An occipital one drives a frontal one, 20 ms later. The other
# three have activity of their own, and no links.

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_causal
from mne_causal import stats, viz
from mne_causal.simulation import simulate_var

mne.set_log_level("warning")
template = mne_causal.datasets.template_subject()
names = ["occipital3-lh", "frontal6-lh", "parietal5-rh", "temporal2-rh", "frontal10-rh"]
by_name = {label.name: label for label in template.labels}
labels = [by_name[name] for name in names]

sfreq, n_epochs, n_times = 100.0, 60, 200
coefficients = np.zeros((5, 5, 2))
for node, frequency in enumerate([10, 20, 12, 8, 22]):
    coefficients[node, node] = 1.6 * np.cos(2 * np.pi * frequency / sfreq), -0.64
coefficients[0, 1, 1] = 0.4  # [seed, target, lag - 1]
rng = np.random.default_rng(0)
network = simulate_var(
    coefficients, n_times, n_epochs=n_epochs, sfreq=sfreq, names=names, rng=rng
)

# %%
# From sources to electrodes
# --------------------------
# The forward model tells what each point of the cortex adds to each electrode. A sphere
# stands in for the head here; for real data, use a BEM of the subject's own.

montage = mne.channels.make_standard_montage("fsaverage_1010")
info = mne.create_info(montage.ch_names, sfreq, "eeg").set_montage(montage)
src = mne.setup_source_space(
    template.subject, "ico3", subjects_dir=template.subjects_dir, add_dist=False
)
sphere = mne.make_sphere_model((0.0, 0.015, 0.045), 0.105)
forward = mne.make_forward_solution(info, template.trans, src, sphere)
forward = mne.convert_forward_solution(forward, force_fixed=True)

# %%
# Each region's signal is spread over its points, with the signs that make them add up.
# The electrodes add noise of their own.

signs = [mne.label_sign_flip(label, forward["src"]) for label in labels]
gains = [mne.forward.restrict_forward_to_label(forward, label) for label in labels]
patterns = np.array(
    [gain["sol"]["data"] @ sign for gain, sign in zip(gains, signs, strict=True)]
)
eeg = 1e-9 * patterns.T @ network.inst.get_data()
noise_level = 0.5 * eeg.std()
eeg += rng.normal(0, noise_level, eeg.shape)
epochs = mne.EpochsArray(eeg, info).set_eeg_reference(projection=True)

# %%
# Back to the cortex
# ------------------
# Directed measures need signed signals. With free orientations, pass
# ``pick_ori="normal"``, since magnitudes have lost their phase. The estimates come from
# a generator, so only one epoch of the whole cortex is in memory at a time.

noise_cov = mne.make_ad_hoc_cov(epochs.info, std={"eeg": noise_level})
inverse = mne.minimum_norm.make_inverse_operator(
    epochs.info, forward, noise_cov, fixed=True, depth=None
)


def estimates():
    return mne.minimum_norm.apply_inverse_epochs(
        epochs, inverse, lambda2=1 / 9, method="MNE", return_generator=True
    )


settings = dict(labels=labels, src=inverse["src"], order=5)
tested = stats.significance(estimates(), "granger", **settings)
print(tested)

# %%
# The planted link is the strongest, but it is far from the only significant one. The
# test is not at fault. A region's estimate holds a noisy copy of the others, so its
# past does help to predict them.

brain = viz.plot_brain(
    tested, labels, subjects_dir=template.subjects_dir, title="Granger causality"
)

# %%
# The time-reversal check
# -----------------------
# Played backwards, a real link changes direction, since the effect now comes first.
# Leakage is instantaneous, and looks the same both ways. The check keeps the links
# whose net flow falls when time is reversed.

checked = stats.time_reversal(
    estimates(), "granger", n_resamples=1000, rng=rng, **settings
)
print(checked)
brain = viz.plot_brain(
    checked, labels, subjects_dir=template.subjects_dir, title="After time reversal"
)

# %%
# Most false links are gone, and the planted one stays. The few others that pass are
# *ghosts* of it: where its seed or its target leaks into another region, that region
# takes part in a real, delayed relation. No test on these time courses can tell the
# two apart. So trust the strongest link of such a family, and treat weaker ones that
# share an end with it as its shadow.

fig, axes = plt.subplots(1, 2, figsize=(10, 4.4), layout="constrained")
viz.plot_matrix(tested, title="Significant", axes=axes[0], show=False)
viz.plot_matrix(checked, title="After time reversal", axes=axes[1])
