"""The functions of several features, and what a slope or a change does to them."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..data.days import Days
from ..data.features import Feature
from ..data.part import Rows
from .adapted import Adapted
from .expansions import Dummies, Factor, Smooth
from .summed import Summed
from .switched import Switched

Term = tuple[Factor, ...]
# The functions of one feature. For a number, the first is its line.
Expansion = Smooth | Adapted | Dummies | Summed | Switched


@dataclass(frozen=True)
class Moved:
    """The slopes or changes of the functions at some ``places``, as (places, rows).

    Those of the other functions are zero. With several doses, most are.
    """

    places: Ints
    values: Floats

    def __add__(self, other: Moved) -> Moved:
        places = np.union1d(self.places, other.places)
        values = np.zeros((len(places), self.values.shape[1]))
        for each in (self, other):
            values[np.searchsorted(places, each.places)] += each.values
        return Moved(places, values)

    def among(self, functions: Functions) -> Floats:
        """Return them for all the functions, as (rows, functions)."""
        out = np.zeros((len(functions.terms), self.values.shape[1]))
        out[self.places] = self.values
        return out.T


@dataclass(frozen=True)
class Functions:
    """The constant, each feature's `Expansion`, then the products of ``pairs`` of those."""

    expansions: Mapping[Feature, Expansion]
    pairs: tuple[tuple[int, int], ...] = ()

    @cached_property
    def places(self) -> dict[Feature, slice]:
        """Where each feature's own functions stand."""
        ends = np.cumsum([1, *(each.size for each in self.expansions.values())]).tolist()
        return dict(zip(self.expansions, map(slice, ends, ends[1:]), strict=True))

    @cached_property
    def terms(self) -> list[Term]:
        own: list[Term] = [()]
        own += [(f,) for feature, each in self.expansions.items() for f in each.factors(feature)]
        return own + [own[first] + own[second] for first, second in self.pairs]

    def values(self, rows: Rows, moved: Mapping[Feature, Floats | Days] | None = None) -> Floats:
        """Return them as (rows, functions), with the ``moved`` columns in place of the rows'."""
        # Where every feature is moved to one value, a single row stands for all.
        is_one = moved and all(len(moved.get(feature, ())) == 1 for feature in self.expansions)
        out = np.empty((len(self.terms), 1 if is_one else len(rows)))
        out[0] = 1.0
        for feature, expansion in self.expansions.items():
            values: Any = moved[feature] if moved and feature in moved else rows.doses(feature)
            if len(values) < out.shape[1] and not isinstance(values, Days):
                values = np.repeat(values, out.shape[1])
            expansion.values(values, out[self.places[feature]])
        for first, seconds, places in self._runs:
            np.multiply(out[first], out[seconds], out=out[places])
        return np.broadcast_to(out.T, (len(rows), len(out))) if is_one else out.T

    def slopes(self, rows: Rows, feature: Feature, at: Floats | Days | None = None) -> Moved:
        """Return their derivatives in one feature, ``at`` any other doses."""
        expansion, own = self.expansions[feature], self.places[feature]
        assert not isinstance(expansion, Dummies)
        doses: Any = rows.doses(feature) if at is None else at
        slopes, places = expansion.slopes(doses), self._touched([feature])
        if len(places) == len(slopes):
            return Moved(places, slopes)
        out = np.empty((len(places), len(rows)))
        out[: len(slopes)], end = slopes, len(slopes)
        singles = rows.once(id(self), lambda: self._singles.values(rows).T)
        for first, seconds, _ in self._runs:
            if own.start <= first < own.stop:
                left, right = out[first - own.start], singles[seconds]
            elif own.start <= seconds.start < own.stop:
                left, right = (
                    singles[first],
                    out[seconds.start - own.start : seconds.stop - own.start],
                )
            else:
                continue
            np.multiply(left, right, out=out[end : end + len(right)])
            end += len(right)
        return Moved(places, out)

    def change(self, features: Collection[Feature], after: Floats, before: Floats) -> Moved:
        """Return the difference of two sets of `values`, between which these features moved."""
        places = self._touched(features)
        return Moved(places, after.T[places] - before.T[places])

    def _touched(self, features: Collection[Feature]) -> Ints:
        """Return the places of these features' functions, and of their products."""
        marks = np.zeros(len(self.terms), bool)
        for each in features:
            marks[self.places[each]] = True
        if self.pairs:
            marks[-len(self.pairs) :] = marks[self._paired].any(axis=1)
        return marks.nonzero()[0]

    @cached_property
    def _runs(self) -> list[tuple[int, slice, slice]]:
        """The products in runs: a first factor, neighbouring seconds of one feature, and places."""
        runs, end = [], len(self.terms) - len(self.pairs)
        starts = {place.start for place in self.places.values()}
        for at, (first, second) in enumerate(self.pairs):
            if not at or second in starts or self.pairs[at - 1] != (first, second - 1):
                runs.append([first, second, end + at, 0])
            runs[-1][-1] += 1
        return [(first, slice(s, s + n), slice(at, at + n)) for first, s, at, n in runs]

    @cached_property
    def _paired(self) -> Ints:
        return np.array(self.pairs)

    @cached_property
    def _singles(self) -> Functions:
        return Functions(self.expansions)
