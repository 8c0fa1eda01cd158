"""The dictionary b(D, X): functions of the treatments times functions of the controls."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from ..arrays import Floats, Ints, Mask, as_run
from ..data.features import Feature, Features, doses_of, instruments_of
from ..data.part import Rows
from ..notes import Note
from .functions import Functions, Moved, Term

# So many functions are multiplied at a time, so that they stay in the cache.
_TILE = 8


@dataclass(frozen=True)
class Dictionary:
    """Every term is T_a(D) × C_j(X), where T_0 = C_0 = 1.

    D holds the doses, the features that move, so that m acts on T alone. T_a multiplies the
    first ``widths[a]`` of the C_j. The constant T_0 × C_0 is no term, so arrays over the dictionary
    keep the outcome in its place, column 0. A fine dictionary serves questions about the
    response's shape. ``notes`` and ``warnings`` say how the data shaped it.
    """

    doses: Functions
    controls: Functions
    widths: tuple[int, ...]
    is_fine: bool = False
    notes: tuple[Note, ...] = ()
    warnings: tuple[str, ...] = ()

    @cached_property
    def layout(self) -> tuple[Ints, Ints]:
        """The (a, j) of each column."""
        doses = np.repeat(np.arange(len(self.widths)), self.widths)
        return doses, np.concatenate([np.arange(width) for width in self.widths])

    @cached_property
    def terms(self) -> list[Term]:
        """The factors of each column."""
        controls = self.controls.terms
        both = zip(self.doses.terms, self.widths, strict=True)
        return [dose + control for dose, width in both for control in controls[:width]]

    @cached_property
    def has_dummy(self) -> Mask:
        """Which columns are zero outside one category."""
        marks = [any(f.family in ("dummy", "group") for f in term) for term in self.controls.terms]
        return np.array(marks)[self.layout[1]]

    @cached_property
    def lines(self) -> dict[Feature, int]:
        """The column of each dose's linear term."""
        return self._lines(doses_of(tuple(self.doses.places)))

    @cached_property
    def instrument_lines(self) -> dict[Feature, int]:
        return self._lines(instruments_of(tuple(self.doses.places)))

    def _lines(self, features: Features) -> dict[Feature, int]:
        return {each: int(self._starts[self.doses.places[each].start]) for each in features}

    def has(self, *doses: Feature) -> Mask:
        """Mark the columns that have a function of any of these features."""
        marks = [any(each.feature in doses for each in term) for term in self.doses.terms]
        return np.array(marks)[self.layout[0]]

    @cached_property
    def is_instrument(self) -> Mask:
        """Which columns are made from an instrument. They are summed too, but are no terms."""
        return self.has(*self.instrument_lines)

    @cached_property
    def is_endogenous(self) -> Mask:
        """Which columns would be, in a model with instruments."""
        return self.has(*(each for each in self.lines if each.role == "treatment"))

    @property
    def size(self) -> int:
        """The number of columns, with the outcome's."""
        return sum(self.widths)

    def names(self, columns: Iterable[int]) -> list[str]:
        return [" × ".join([factor.name for factor in self.terms[each]]) for each in columns]

    def functions(self, rows: Rows) -> tuple[Floats, Floats]:
        """Return T and C."""
        return self.doses.values(rows), self.controls.values(rows)

    def values(self, doses: Floats, controls: Floats, outcome: Floats | None = None) -> Floats:
        """Return every product T_a × C_j as (rows, columns), with ``outcome`` in column 0."""
        out = np.empty((len(doses), self.size))
        controls = np.ascontiguousarray(controls)
        for functions, columns, width in self._runs:
            products = out[:, columns].reshape(len(out), -1, width)
            np.multiply(doses[:, functions, None], controls[:, None, :width], out=products)
        if outcome is not None:
            out[:, 0] = outcome
        return out

    def some_values(self, doses: Floats, controls: Floats, columns: Ints) -> Floats:
        """Return only these rising columns of `values`. A T_a that none has costs nothing."""
        used = np.unique(self.layout[0][columns])
        fewer = replace(self, widths=tuple(self.widths[a] for a in used))
        values = fewer.values(doses[:, as_run(used)], controls)
        is_wanted = np.isin(np.flatnonzero(np.isin(self.layout[0], used)), columns)
        return values if is_wanted.all() else values.compress(is_wanted, 1)

    def paired_values(self, doses: Floats, pairs: Ints, signs: Floats, controls: Floats) -> Floats:
        """Return `values` in pairs of rows, times their ``signs`` and added, each written once.

        ``pairs`` and ``signs`` are (2, rows). ``controls`` is C in them, as (functions, 2, rows).
        """
        out = np.empty((self.size, pairs.shape[1]))
        for functions, columns, width in self._runs:
            table = out[columns].reshape(-1, width, pairs.shape[1])
            for start in range(0, len(table), _TILE):
                some = slice(start, start + _TILE)
                own = doses.T[functions][some].take(pairs, 1)
                if width == 1:
                    np.einsum("akr,kr->ar", own, signs, out=table[some, 0])
                    continue
                own *= signs
                for first in range(0, width, _TILE):
                    others = slice(first, min(first + _TILE, width))
                    np.einsum("akr,jkr->ajr", own, controls[others], out=table[some, others])
        return out.T

    def sum_terms(self, weights: Floats, doses: Floats, controls: Floats) -> Floats:
        """Return ``weights.T @ values`` without building them."""
        every = Moved(np.arange(len(self.widths)), doses.T)
        return self.sum_moved(weights, every, controls, [slice(None)])[0]

    def sum_squares(self, weights: Floats, doses: Floats, controls: Floats) -> Floats:
        """Return the sum of each term's square, under one column of weights. Overwrites T and C."""
        squares = (np.square(each, out=each) for each in (doses, controls))
        return self.sum_terms(weights, *squares)[0]

    def sum_moved(
        self, weights: Floats, moved: Moved, controls: Floats, segments: Sequence[slice]
    ) -> Floats:
        """Return `sum_terms` with T moved, in each run of rows, as (segments, weights, columns)."""
        out, weights = np.zeros((len(segments), weights.shape[1], self.size)), weights.T
        starts, widths = self._starts[moved.places], np.take(self.widths, moved.places)
        if (widths == 1).any():  # cheaper for all than to copy those out
            for sums, rows in zip(out, segments, strict=True):
                sums[:, starts] = _row_products(weights[:, rows], moved.values[:, rows])
        for width in set(widths.tolist()) - {1}:
            own = np.flatnonzero(widths == width)
            doses, columns = moved.values[as_run(own)], starts[own, None] + np.arange(width)
            for sums, rows in zip(out, segments, strict=True):
                factors = doses[:, rows], controls.T[:width, rows]
                sums[:, columns] = _triple_sums(weights[:, rows], *factors)
        return out

    def uncrossed(self, coefficients: Floats) -> Floats:
        """Return each row's coefficients on the T_a that multiply no control, 0 for the rest."""
        return coefficients[:, self._starts] * np.equal(self.widths, 1)

    def combine(self, doses: Floats, controls: Floats, coefficients: Floats) -> Floats:
        """Return ``coefficients @ values.T`` without building the values."""
        out = self.uncrossed(coefficients) @ doses.T
        for functions, columns in self.crossed:
            count, width = columns.shape
            loadings = coefficients[:, columns].reshape(-1, width) @ controls.T[:width]
            loadings = loadings.reshape(len(out), count, len(doses))
            out += np.einsum("nar,ar->nr", loadings, doses.T[as_run(functions)])
        return out

    @cached_property
    def crossed(self) -> list[tuple[Ints, Ints]]:
        """For each width above 1, the T_a that have it and their (functions, width) columns."""
        places = {w: np.flatnonzero(np.equal(self.widths, w)) for w in set(self.widths) - {1}}
        return [(at, self._starts[at, None] + np.arange(w)) for w, at in places.items()]

    @cached_property
    def _starts(self) -> Ints:
        """The first column of each T_a."""
        return np.cumsum([0, *self.widths[:-1]])

    @cached_property
    def _runs(self) -> list[tuple[slice, slice, int]]:
        """Each run of T_a with one width: their places in T, their columns, and the width."""
        runs, first, end = [], 0, 0
        for width, run in groupby(self.widths):
            count = len(list(run))
            runs.append((slice(first, first + count), slice(end, end + count * width), width))
            first, end = first + count, end + count * width
        return runs


def _triple_sums(weights: Floats, doses: Floats, controls: Floats) -> Floats:
    """Return Σ w T C along the last axis of each, as (weights, doses, controls)."""
    shape = len(weights), len(doses), len(controls)
    if len(controls) < len(doses):  # the fewer factors take the weights
        return _triple_sums(weights, controls, doses).swapaxes(1, 2)
    loads = (weights[:, None] * doses).reshape(shape[0] * shape[1], -1)
    return _row_products(loads, controls).reshape(shape)


def _row_products(first: Floats, second: Floats) -> Floats:
    # Unlike @, dot lets other threads run even where its result is small. But it copies a slice.
    return np.dot(first, second.T) if second.flags.forc else first @ second.T
