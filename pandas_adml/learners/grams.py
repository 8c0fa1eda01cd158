"""Gram matrices whose rows are made when they are read. A Lasso reads only those of its support."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Floats, Ints
from ..runtime import map_in_order

# Below this many values read, threads cost more than they save.
_THREADED_VALUES = 2**20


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

    def rows(self, number: int, rows: Ints) -> Floats:
        places = self._places.take(rows)
        if -1 in places.tolist():
            self._make(rows[places < 0])
            places = self._places.take(rows)
        return self._rows[places, number]

    def _make(self, rows: Ints) -> None:
        if 4 * (self._count + len(rows)) > len(self._terms):  # the rest are likely to follow
            rows = np.flatnonzero(self._places < 0)
        self._places[rows] = self._count + np.arange(len(rows))
        self._count += len(rows)
        threads = self._threads if len(rows) * self._buckets[:, 0].size > _THREADED_VALUES else 1
        list(map_in_order(self._fill, [rows[start::threads] for start in range(threads)], threads))

    def _fill(self, rows: Ints) -> None:
        for row in rows:
            sums = (self._shares * self._factors[row]) @ self._buckets[:, self._terms[row]]
            np.multiply(sums.take(self._terms, 1), self._factors, out=self._rows[self._places[row]])


@dataclass(frozen=True)
class Mixture:
    """One of the `Mixtures`."""

    among: Mixtures
    number: int

    def take(self, rows: Ints, axis: int) -> Floats:
        return self.among.rows(self.number, rows)
