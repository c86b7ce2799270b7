"""Sliding windows."""

from typing import NamedTuple

import numpy as np

from .._utils.checks import check_number
from .._utils.types import Array


class Windows(NamedTuple):
    """The start samples and common length of the spans to estimate from."""

    starts: Array
    length: int
    sliding: bool

    def centres(self, sfreq: float, tmin: float = 0.0) -> Array | None:
        """Give the windows' centres in seconds, where sample 0 is at ``tmin``."""
        return tmin + (self.starts + self.length / 2) / sfreq if self.sliding else None


def slide(
    start: int, stop: int, window: float | None, step: float | None, sfreq: float
) -> Windows:
    """Fit whole windows into a range; without ``window``, the range is the only one."""
    if window is None:
        if step is not None:
            raise ValueError("step needs window, the length of a window in seconds.")
        return Windows(np.array([start]), stop - start, False)
    length = round(check_number("window", window, positive=True) * sfreq)
    if not 2 <= length <= stop - start:
        raise ValueError(
            f"window is {window:g} s, but must lie between two samples and the "
            f"{(stop - start) / sfreq:g} s that are analysed."
        )
    stride = length
    if step is not None:
        stride = round(check_number("step", step, positive=True) * sfreq)
        if stride < 1:
            raise ValueError(f"step must be at least one sample, {1 / sfreq:g} s.")
    return Windows(np.arange(start, stop - length + 1, stride), length, True)


def window_attrs(windows: Windows, step: float | None, sfreq: float) -> dict:
    """List the window and step as they were rounded to samples."""
    if not windows.sliding:
        return {"window": None, "step": None}
    stride = windows.length if step is None else round(step * sfreq)
    return {"window": windows.length / sfreq, "step": stride / sfreq}
