"""Names for the array types in the annotations, and indexing without a copy."""

from typing import Any

from numpy.typing import NDArray

Floats = NDArray[Any]
Ints = NDArray[Any]
Mask = NDArray[Any]


def as_run(places: Ints) -> Ints | slice:
    """Return rising places as a slice if they have no gap, since that copies nothing."""
    is_run = len(places) and places[-1] - places[0] < len(places)
    return slice(places[0], places[-1] + 1) if is_run else places
