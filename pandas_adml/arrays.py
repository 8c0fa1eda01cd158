"""Names for the array types in the annotations, and two helpers for runs of places."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]
Ints = NDArray[Any]
Mask = NDArray[Any]


def as_run(places: Ints) -> Ints | slice:
    """Return rising places as a slice if they have no gap, since that copies nothing."""
    is_run = len(places) and places[-1] - places[0] < len(places)
    return slice(places[0], places[-1] + 1) if is_run else places


def run_starts(codes: Ints) -> Ints:
    """Return where each run of equal codes starts."""
    return np.append(0, np.flatnonzero(codes[1:] != codes[:-1]) + 1)
