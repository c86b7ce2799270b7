"""The private parts of MNE that we rely on, which may change without notice."""

from mne._fiff.pick import _picks_to_idx as picks_to_idx

__all__ = ["picks_to_idx"]
