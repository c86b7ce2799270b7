"""Run the command line as ``python -m mne_causal``."""

from .commands import main

if __name__ == "__main__":
    raise SystemExit(main())
