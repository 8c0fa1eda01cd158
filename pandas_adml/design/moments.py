"""From blocks to moments. After these two passes, tuning never touches a row."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg.blas import dgemm

from ..arrays import Floats, Ints, as_run
from ..data.sums import Keyed
from .absorbing import FEW_EFFECTS, EffectGram, remove_effects, solve_effects, term_and_effect_sums
from .blocks import Block, Passes
from .dictionary import Dictionary
from .estimand import Estimand
from .sparse_products import is_worthwhile, sparse_squares
from .totals import Square, Summands

# F'WF and F'W[y, z], if there are effects.
Projection = tuple[EffectGram, Keyed] | None


@dataclass(frozen=True)
class Design:
    """A dictionary, with what the first pass learned about its columns.

    Attributes
    ----------
    scales
        σ, each term's weighted standard deviation in levels; 1 for the outcome's column.
    effects
        Γ, the coefficients of each unscaled column on the effects across units.
    absorbed
        The weighted sum of squares that those take from each scaled column.
    """

    dictionary: Dictionary
    scales: Floats
    effects: Floats
    absorbed: Floats

    @classmethod
    def of(
        cls,
        passes: Passes,
        dictionary: Dictionary,
        first: Floats,
        second: Floats,
        projection: Projection,
    ) -> Design:
        """Learn it from the weighted sums of the terms and of their squares, in levels."""
        sizes, n_direct = passes.blocking.effects.sizes, passes.blocking.effects.n_direct
        mean_square = second / second[0]
        variance = mean_square - (first / first[0]) ** 2
        # A constant term has no scale. Its size keeps the rounding noise in z as small as it is.
        variance = np.where(variance > 1e-13 * mean_square, variance, mean_square)
        scales = np.sqrt(np.where(variance > 0, variance, 1.0))
        if projection is None or not len(sizes):
            return replace(cls.unscaled(dictionary), scales=scales)
        sums = projection[1].dense(len(sizes))
        effects = solve_effects(projection[0], sums, sizes, n_direct)
        return cls(dictionary, scales, effects, np.einsum("kj,kj->j", effects, sums) / scales**2)

    @classmethod
    def unscaled(cls, dictionary: Dictionary) -> Design:
        """Return the columns as they are, with no effects across units removed."""
        size = dictionary.size
        return cls(dictionary, np.ones(size), np.zeros((0, size)), np.zeros(size))

    def weighted(self, block: Block) -> tuple[Floats, Floats]:
        """`evaluate` with the roots of the weights."""
        weights = block.transform.weights
        return self.evaluate(block, None if (weights == 1).all() else np.sqrt(weights))

    def evaluate(self, block: Block, factor: Floats | None = None) -> tuple[Floats, Floats]:
        """Return the unscaled [y, z] with each row times ``factor``, and C in the fitted rows."""
        doses, controls = block.functions(self.dictionary)
        transform = block.transform
        is_plain = transform.basis is None and len(self.effects) <= FEW_EFFECTS
        if transform.earlier is None or transform.entries is None or not is_plain:
            levels = self.dictionary.values(doses, controls, block.outcome)
            if len(self.effects):
                remove_effects(levels, block.effects, self.effects)
            return transform.apply(levels, factor), block.in_fitted_rows(controls)
        # The usual case goes straight to the differences, since writing the levels is slow.
        both, signs = np.array([transform.earlier, transform.later]), transform.entries.T
        paired = controls.T.take(both, 1)
        signs = np.multiply(signs, 1.0 if factor is None else factor, order="C")
        columns = self.dictionary.paired_values(doses, both, signs, paired)
        columns[:, :1] = transform.apply(block.outcome[:, None], factor)
        if len(self.effects):
            dummies = transform.apply(block.dense_dummies(), factor)
            columns = dgemm(-1.0, dummies, self.effects, 1.0, columns, overwrite_c=True)
        return columns, paired[:, 1].T

    def in_levels(self, block: Block, combinations: Floats) -> Floats:
        """Return sums of the unscaled [y, b], net of the effects across units, as (rows, sums)."""
        terms = combinations * (np.arange(self.dictionary.size) > 0)
        levels = self.dictionary.combine(*block.functions(self.dictionary), terms).T
        if combinations[:, 0].any():
            levels += (combinations[:, :1] * block.outcome).T
        remove_effects(levels, block.effects, self.effects, combinations.T)
        return levels


def learn_design(passes: Passes, dictionary: Dictionary) -> Design:
    """First pass: the scale of each term, and its projection on the fixed effects."""
    sums = passes.total("design", partial(_design_sums, dictionary), False)
    return Design.of(passes, dictionary, *sums)


def _design_sums(dictionary: Dictionary, block: Block) -> tuple[Floats, Floats, Projection]:
    weights = block.transform.level_weights()[:, None]
    first, projection = term_and_effect_sums(block, dictionary, weights)
    return first, dictionary.sum_squares(weights, *block.functions(dictionary)), projection


@dataclass(frozen=True)
class Products:
    """Σ w zz', Σ w zy and Σ w y², over groups of rows, which are the first axis of each."""

    gram: Floats
    outcome: Floats
    outcome_square: Floats

    @classmethod
    def of(cls, gram: Floats) -> Products:
        """Read them from the products of all the columns, of which the outcome is the first."""
        return cls(gram, gram[:, 0].copy(), gram[:, 0, 0].copy())

    def added(self) -> Products:
        """Return the sum of all the groups, as one group."""
        ones = np.ones((1, len(self.gram)))
        return Products(*(np.tensordot(ones, each, 1) for each in vars(self).values()))

    def restrict(self, terms: Ints) -> Products:
        """Return a copy with only these of the columns."""
        gram = _among(self.gram, terms)
        gram = gram if gram.base is None else gram.copy()
        return Products(gram, self.outcome[:, terms], self.outcome_square)

    def divided_by(self, scales: Floats) -> Products:
        """Return the products of the terms over these scales. The Gram matrix is taken over."""
        for start in range(0, len(scales), 512):  # a wide dictionary has no room for another matrix
            rows = slice(start, start + 512)
            self.gram[:, rows] *= np.outer(1 / scales[rows], 1 / scales)
        return Products(self.gram, self.outcome / scales, self.outcome_square)


def _among(gram: Floats, terms: Ints) -> Floats:
    """Return the rows and columns of these terms, as a view where they are a run."""
    if isinstance(run := as_run(terms), slice):
        return gram[..., run, run]
    return gram.take(terms, -2).take(terms, -1)


@dataclass(frozen=True)
class Targets:
    """What the estimands ask of the scaled terms, summed over each bucket: each first axis.

    Attributes
    ----------
    functional
        Σ w m for each estimand and column, before m is divided by mean(k u).
    divisor
        Σ w k u for each estimand.
    """

    functional: Floats
    divisor: Floats
    weight: Floats
    rows: Floats


def sum_products(passes: Passes, design: Design, groups: Ints, terms: Ints) -> Products:
    """Sum the products of these terms, unscaled, within groups of buckets."""
    return Products(*passes.totals("moments", partial(_products, design, terms), groups))


def sum_targets(passes: Passes, design: Design, estimand: Estimand, n_buckets: int) -> Targets:
    summing = partial(segment_targets, design, estimand)
    return Targets(*passes.totals("targets", summing, np.arange(n_buckets)))


def sum_both(
    passes: Passes, design: Design, estimand: Estimand, n_buckets: int
) -> tuple[Products, Targets]:
    """Second pass: the unscaled products and the targets of every bucket at once."""
    gram, *targets = passes.totals(
        "moments", partial(_both, design, estimand), np.arange(n_buckets)
    )
    return Products.of(gram), Targets(*targets)


def sum_line_squares(passes: Passes, design: Design, estimand: Estimand) -> Floats:
    """Return each estimand's Σ w m² of the scaled lines, before m is divided by mean(k u)."""
    return passes.total("lines", partial(_line_squares, design, estimand), False)


def _squares(design: Design, block: Block) -> tuple[Sequence[Floats | Square], Floats]:
    """Return each segment's products of all the columns, and C in the fitted rows."""
    if is_worthwhile(design.dictionary, block):
        doses, controls = design.dictionary.functions(block.levels)
        found = sparse_squares(design.dictionary, design.effects, block, doses, controls)
        return found, block.in_fitted_rows(controls[:, : max(design.dictionary.widths[1:])])
    columns, controls = design.weighted(block)
    return [Square(columns[each.fitted]) for each in block.segments], controls


def _products(design: Design, terms: Ints, block: Block) -> list[Summands]:
    return [_of_terms(each, terms) for each in _squares(design, block)[0]]


def _of_terms(square: Floats | Square, terms: Ints) -> Summands:
    if isinstance(square, Square):
        z, y = square.rows[:, as_run(terms)], square.rows[:, 0]
        return Square(z), y @ z, y @ y
    return _among(square, terms), square[0, terms], square[0, 0]


def _both(design: Design, estimand: Estimand, block: Block) -> list[Summands]:
    squares, controls = _squares(design, block)
    both = zip(squares, segment_targets(design, estimand, block, controls), strict=True)
    return [(square, *targets) for square, targets in both]


def segment_targets(
    design: Design, estimand: Estimand, block: Block, controls: Floats | None = None
) -> list[tuple[Floats, ...]]:
    """Return the fields of `Targets` for each segment. ``controls`` is the fitted rows' C."""
    dictionary, transform = design.dictionary, block.transform
    if controls is None:
        controls = dictionary.controls.values(block.fitted)
    weighted = transform.weights[:, None] * estimand.weights(block.fitted)
    operations = estimand.evaluate(dictionary.doses, block.fitted)
    held = estimand.controls(dictionary.controls, block.fitted, controls)
    by_operation = zip(np.split(weighted, len(held), axis=1), operations, held, strict=True)
    segments = [each.fitted for each in block.segments]
    functional = np.hstack([dictionary.sum_moved(*each, segments) for each in by_operation])
    by_row = weighted * estimand.divisors(block.fitted), transform.weights, np.ones(len(weighted))
    sums = [np.add.reduceat(each, [rows.start for rows in segments]) for each in by_row]
    return list(zip(functional / design.scales, *sums, strict=True))


def _line_squares(design: Design, estimand: Estimand, block: Block) -> Floats:
    doses, per_scale = design.dictionary.doses, np.zeros(len(design.dictionary.widths))
    for dose, line in design.dictionary.lines.items():
        per_scale[doses.places[dose].start] = design.scales[line] ** -2.0
    squares = []
    for moved in estimand.evaluate(doses, block.fitted):
        own = per_scale[moved.places]
        squares.append(own[own > 0] @ moved.values[own > 0] ** 2)
    return block.transform.weights @ (estimand.weights(block.fitted) ** 2 * np.transpose(squares))
