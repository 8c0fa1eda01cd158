"""The design and the moments of a large panel, from one pass in place of two.

The scales are a diagonal change, and can wait. So can a few effects, since a bucket's products net
of them are Z'Z - Γ'F'Z - Z'FΓ + Γ'F'FΓ. That loses digits where the effects take most of a column.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from .absorbing import FEW_EFFECTS, dense_projection
from .blocks import Block, Passes
from .dictionary import Dictionary
from .estimand import Estimand
from .moments import Design, Products, Targets, segment_targets
from .totals import Square, Summands

# Rows for each term and bucket, and values in all, from which the saving repays the correction.
_ROWS_A_TERM, _LEAST_VALUES = 4, 2**24
# A column keeps enough digits if this share of its square is left. Below the second, none is left.
_ENOUGH, _NOTHING = 1e-2, 1e-13


def saves_a_pass(passes: Passes, dictionary: Dictionary, n_buckets: int) -> bool:
    rows, size = passes.sample.nobs, dictionary.size
    is_large = rows >= _ROWS_A_TERM * size * n_buckets and rows * size >= _LEAST_VALUES
    is_dense = 2 * dictionary.has_dummy.sum() < size
    return bool(is_large and is_dense and len(passes.blocking.effects.sizes) <= FEW_EFFECTS)


def learn_with_moments(
    passes: Passes, dictionary: Dictionary, estimand: Estimand, n_buckets: int
) -> tuple[Design, tuple[Products, Targets] | None]:
    """Return the design, and what `sum_both` would find for it unless that has lost digits."""
    summing = partial(_sums, Design.unscaled(dictionary), estimand)
    sums = passes.totals("moments", summing, np.arange(n_buckets))
    gram, crossed, squares, first, second, functional, *others = sums
    projection = dense_projection(squares.sum(axis=0), crossed.sum(axis=0))
    design = Design.of(passes, dictionary, first.sum(axis=0), second.sum(axis=0), projection)

    whole = np.einsum("bjj->j", gram)
    left = whole - design.absorbed * design.scales**2
    is_lost = left < _ENOUGH * whole
    # The outcome is never dropped, however little of it is left.
    if is_lost[0] or (is_lost & (left > _NOTHING * whole)).any():
        return design, None
    for own, halves in zip(gram, crossed - squares @ design.effects / 2, strict=True):
        half = design.effects.T @ halves
        own -= half + half.T
    return design, (Products.of(gram), Targets(functional / design.scales, *others))


def _sums(design: Design, estimand: Estimand, block: Block) -> list[Summands]:
    """Return each segment's Z'Z, F'Z and F'F, its sums of terms and squares, and its targets."""
    dictionary, transform = design.dictionary, block.transform
    columns, controls = design.weighted(block)
    dummies = transform.apply(block.dense_dummies(), np.sqrt(transform.weights))
    targets = segment_targets(design, estimand, block, controls)
    weights = transform.level_weights()[:, None]
    found: list[Summands] = []
    for (_, levels, fitted), own in zip(block.segments, targets, strict=True):
        z, f = columns[fitted], dummies[fitted]
        functions = [each[levels] for each in block.functions(dictionary)]
        first = dictionary.sum_terms(weights[levels], *functions)[0]
        # This comes last, since it overwrites the segment's functions.
        second = dictionary.sum_squares(weights[levels], *functions)
        found.append((Square(z), f.T @ z, f.T @ f, first, second, *own))
    return found
