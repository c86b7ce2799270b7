"""Type aliases."""

import os
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
PathLike: TypeAlias = str | os.PathLike[str]
RngLike: TypeAlias = int | np.random.Generator | None
Verbose: TypeAlias = bool | str | int | None
# mne-connectivity's containers share no public base class.
Container: TypeAlias = Any
