"""Adding up the results of a pass within buckets, with as few copies as possible."""

from __future__ import annotations

import threading
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Mask

_STRIP, _FEW_ROWS = 256, 40


@dataclass(frozen=True)
class Square:
    """Z'Z as a pass's result, which can then be written straight into its sum."""

    rows: Floats

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.shape[1], self.rows.shape[1]

    def write(self, out: Floats | None = None) -> Floats:
        # NumPy computes half of Z'Z and mirrors it, which for few rows is slower than all of it.
        other = self.rows.copy("K") if len(self.rows) < _FEW_ROWS else self.rows
        return np.matmul(self.rows.T, other, out=out)

    def add_to(self, total: Floats) -> None:
        """Go a strip at a time, since a wide dictionary has no room for a copy."""
        for start in range(0, len(total), _STRIP):
            end = start + _STRIP
            strip = self.rows[:, start:end].T @ self.rows[:, start:]
            total[start:end, start:] += strip
            total[end:, start:end] += strip[:, _STRIP:].T


Summands = tuple[Floats | Square, ...]


class Totals:
    """A sum for each of a result's arrays, whose first axis is the bucket.

    A bucket that ``is_whole`` in one block is written by that block's own thread. The others are
    added in the blocks' order, so that the threads cannot change the rounding.
    """

    def __init__(self, is_whole: Mask, is_wide: bool) -> None:
        self._is_whole, self._is_wide, self._lock = is_whole, is_wide, threading.Lock()
        self.sums: tuple[Floats, ...] = ()

    def write(self, results: Iterable[tuple[int, Summands]]) -> list[tuple[int, Summands]]:
        """Take the whole buckets' results, on any thread. Return the others, for `add`."""
        left = []
        for bucket, values in results:
            self._allocate(values)
            if not self._is_whole[bucket]:
                left.append((bucket, values if self._is_wide else tuple(map(_written, values))))
                continue
            for total, value in zip(self.sums, values, strict=True):
                if isinstance(value, Square):
                    value.write(total[bucket])
                else:
                    total[bucket] = value
        return left

    def add(self, results: Iterable[tuple[int, Summands]]) -> None:
        for bucket, values in results:
            for total, value in zip(self.sums, values, strict=True):
                if isinstance(value, Square):
                    value.add_to(total[bucket])
                else:
                    total[bucket] += value

    def _allocate(self, values: Summands) -> None:
        with self._lock:
            if not self.sums:
                make = np.empty if self._is_whole.all() else np.zeros
                self.sums = tuple(make((len(self._is_whole), *each.shape)) for each in values)


def _written(value: Floats | Square) -> Floats:
    return value.write() if isinstance(value, Square) else value
