"""The kinds of array that the code passes around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def runs(holds: Mask) -> Ints:
    """A row for each run of true values, with its first index and its end."""
    return np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2)


def ranges(first: Ints, count: Ints) -> Ints:
    """`range(first, first + count)` for each entry, end to end."""
    shift: Ints = (first - (count.cumsum() - count)).repeat(count)
    return shift + np.arange(len(shift))


def as_floats(holds: Mask) -> Floats:
    """1 for true and 0 for false."""
    return holds.astype(np.float64)
