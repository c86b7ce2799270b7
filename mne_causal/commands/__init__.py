"""The command ``mne-causal``."""

from ._main import main

__all__ = ["main"]
