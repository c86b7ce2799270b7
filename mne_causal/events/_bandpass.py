"""The ripple band's filter, shared by detection and alignment."""

from scipy.signal import firwin

from .._utils.checks import check_number
from .._utils.types import Array

RIPPLE_BAND = (140.0, 230.0)
# The paper's order of 49 at 1,252 Hz, as a duration that holds at any rate.
_FILTER_SECONDS = 0.04


def ripple_filter(sfreq: float, l_freq: float, h_freq: float) -> Array:
    """Design an odd-length, zero-phase FIR band-pass that passes no offset."""
    l_freq = check_number("l_freq", l_freq, positive=True)
    h_freq = check_number("h_freq", h_freq, positive=True)
    if l_freq >= h_freq:
        raise ValueError(f"l_freq ({l_freq:g}) must be below h_freq ({h_freq:g}).")
    if h_freq >= sfreq / 2:
        raise ValueError(
            f"The band {l_freq:g}-{h_freq:g} Hz reaches above the Nyquist frequency, "
            f"{sfreq / 2:g} Hz. Use a recording sampled faster than {2 * h_freq:g} Hz, "
            "or choose a lower band (l_freq, h_freq)."
        )
    # A lower or narrower band than the paper's needs a longer filter.
    seconds = max(_FILTER_SECONDS, 3.3 / min(l_freq, h_freq - l_freq))
    n_taps = 2 * round(seconds * sfreq / 2) + 1
    taps = firwin(n_taps, [l_freq, h_freq], pass_zero=False, fs=sfreq)
    return taps - taps.mean()
