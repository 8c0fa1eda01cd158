"""Summaries that merge, so that blocks and partitions can be summed in any grouping."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from ..arrays import Floats, Ints

_PENDING, _FEW_COLUMNS = 2**16, 2


def merge(first: Any, second: Any) -> Any:
    """Add two summaries: with +, or item by item if they are tuples, dicts or plain dataclasses."""
    if first is None or second is None:
        return second if first is None else first
    if isinstance(first, tuple):
        return tuple(map(merge, first, second))
    if isinstance(first, dict):
        return {key: merge(first.get(key), second.get(key)) for key in first | second}
    if hasattr(first, "__add__"):
        return first + second
    names = [field.name for field in dataclasses.fields(first)]
    return type(first)(*(merge(getattr(first, name), getattr(second, name)) for name in names))


def compact(codes: Ints, size: int) -> tuple[Ints, Ints]:
    """Renumber codes below ``size`` from 0 in the same order. Return those in use, and the new."""
    if size > 4 * len(codes) + 1000:
        return np.unique(codes, return_inverse=True)
    used = np.zeros(size, bool)
    used[codes] = True
    return used.nonzero()[0], (np.cumsum(used, dtype=np.int32) - 1)[codes]


class Keyed:
    """Rows of sums, each under a whole-number key such as a cluster's code."""

    def __init__(self, keys: Ints, values: Floats) -> None:
        """``keys`` are distinct and in order."""
        self._pieces = [(keys, values)]

    @classmethod
    def sum(cls, keys: Ints, values: Floats | None = None) -> Keyed:
        """Sum the rows of ``values`` under each key or, without them, count the rows."""
        if values is not None and len(keys):
            steps = np.diff(keys)
            is_sorted = (steps >= 0).all()
            if is_sorted or 2 * np.count_nonzero(steps) < len(keys):  # as a unit's rows, in runs
                starts = np.concatenate([[0], steps.nonzero()[0] + 1])
                keys, values = keys[starts], np.add.reduceat(values, starts)
            if is_sorted:
                return cls(keys, values)
        low = keys.min() if len(keys) else 0
        size = int(keys.max(initial=0) - low) + 1
        if size <= 4 * len(keys) and (values is None or values.shape[1] <= _FEW_COLUMNS):
            places = np.subtract(keys, low, dtype=np.intp)
            used = (counts := np.bincount(places)).nonzero()[0]
            if values is None:
                return cls(used + low, counts[used, None])
            sums = [np.bincount(places, column)[used] for column in values.T]
            return cls(used + low, np.array(sums, values.dtype).reshape(-1, len(used)).T)
        used, places = compact(keys, int(keys.max(initial=0)) + 1)
        if values is None:
            return cls(used, np.bincount(places, minlength=len(used))[:, None])
        from scipy import sparse  # not at the top, since importing the package loads this module

        entries = np.ones(len(keys)), places, np.arange(len(keys) + 1)
        return cls(used, sparse.csc_array(entries, shape=(len(used), len(keys))) @ values)

    @classmethod
    def pairs(cls, first: Ints, second: Ints) -> Keyed:
        """Count the rows with each pair of codes. `sides` reads the pairs back."""
        width = int(second.max(initial=0)) + 1
        counts = cls.sum(first.astype(np.int64) * width + second)
        left, right = np.divmod(counts.keys.astype(np.int64), width)
        return cls(left << 32 | right, counts.values)

    @property
    def keys(self) -> Ints:
        return self._summed()[0]

    @property
    def values(self) -> Floats:
        return self._summed()[1]

    def sides(self) -> tuple[Ints, Ints]:
        return self.keys >> 32, self.keys & 0xFFFFFFFF

    def dense(self, size: int) -> Floats:
        """Return a row for every key below ``size``."""
        out = np.zeros((size, self.values.shape[1]))
        out[self.keys] = self.values
        return out

    def __add__(self, other: Keyed) -> Keyed:
        total = Keyed(*self._pieces[0])
        total._pieces = self._pieces + other._pieces
        # Summing only when the backlog has doubled keeps both time and memory linear.
        sizes = [values.size for _, values in total._pieces]
        if sum(sizes) > 2 * sizes[0] + _PENDING:
            total._summed()
        return total

    def _summed(self) -> tuple[Ints, Floats]:
        if len(self._pieces) > 1:
            keys, values = map(np.concatenate, zip(*self._pieces, strict=True))
            self._pieces = Keyed.sum(keys, values)._pieces
        return self._pieces[0]
