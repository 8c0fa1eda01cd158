"""Gram matrices whose rows are made when they are read. A Lasso reads only those of its support."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Floats, Ints, as_run
from ..runtime import map_in_order

# Below this many values read, threads cost more than they save.
_THREADED_VALUES = 2**21
# So many are read at a time, to stay in the cache.
_AT_ONCE = 2**17


class Gram(Protocol):
    """What a solver needs of Q. An array is one."""

    def take(self, indices: Ints, axis: int, /) -> Floats:
        """Return these rows. The axis is 0."""


@dataclass(frozen=True)
class Scaled:
    """The ``sums`` of some ``terms``, each over its scale, without a copy of the whole."""

    sums: Floats
    terms: Ints
    scales: Floats

    def take(self, rows: Ints, axis: int) -> Floats:
        some = self.sums.take(self.terms[rows], axis).take(self.terms, 1)
        return some / np.outer(self.scales[rows], self.scales)


class Mixtures:
    """Several weighted sums of the buckets' matrices, which are then `Scaled`.

    Reading the buckets takes longer than adding them, so a row is made for all the sums at once.
    """

    def __init__(
        self, shares: Floats, buckets: Floats, terms: Ints, scales: Floats, threads: int
    ) -> None:
        self._shares, self._buckets, self._terms, self._threads = shares, buckets, terms, threads
        self._factors = 1 / scales
        # Rows stand in the order in which they were made, so the others' memory is never touched.
        self._rows = np.empty((len(terms), len(shares), len(terms)))
        self._places, self._count = np.full(len(terms), -1), 0

    @property
    def is_complete(self) -> bool:
        return self._count == len(self._terms)

    def complete(self) -> None:
        self._make(np.flatnonzero(self._places < 0))

    def rows(self, number: int, rows: Ints) -> Floats:
        places = self._places.take(rows)
        if not self.is_complete and -1 in places.tolist():
            self._make(np.unique(rows[places < 0]))
            places = self._places.take(rows)
        return self._rows[places, number]

    def _make(self, rows: Ints) -> None:
        if 8 * (self._count + len(rows)) > len(self._terms):  # the rest are likely to follow
            rows = np.flatnonzero(self._places < 0)
        first, self._count = self._count, self._count + len(rows)
        self._places[rows] = np.arange(first, self._count)
        if len(rows) * self._buckets[:, 0].size <= _THREADED_VALUES:
            self._fill(rows)
            return
        list(map_in_order(self._fill, np.array_split(rows, self._threads), self._threads))

    def _fill(self, rows: Ints) -> None:
        terms, (n_buckets, width, _) = as_run(self._terms), self._buckets.shape
        count = max(min(_AT_ONCE // (n_buckets * width), width // 4), 1)
        for start in range(0, len(rows), count):
            some = rows[start : start + count]
            sums = self._shares @ self._buckets.take(self._terms[some], 1).reshape(n_buckets, -1)
            sums = sums.reshape(-1, len(some), width)[..., terms].swapaxes(0, 1)
            factors = np.outer(self._factors[some], self._factors)[:, None]
            first = self._places[some[0]]
            np.multiply(sums, factors, out=self._rows[first : first + len(some)])


@dataclass(frozen=True)
class Mixture:
    """One of the `Mixtures`."""

    among: Mixtures
    number: int

    def take(self, rows: Ints, axis: int) -> Floats:
        return self.among.rows(self.number, rows)
