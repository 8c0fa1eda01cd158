"""The quadratics of every training set and held-out fold, from moments summed once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np

from ..arrays import Floats, Ints
from ..design.blocks import Passes
from ..design.dictionary import Dictionary
from ..design.estimand import Estimand
from ..design.moments import (
    Design,
    Products,
    Targets,
    learn_design,
    sum_both,
    sum_line_squares,
    sum_products,
    sum_targets,
)
from ..design.one_pass import learn_with_moments, saves_a_pass
from .folds import Folds
from .grams import Gram, Mixture, Mixtures, Scaled
from .quadratic import HeldOut, Quadratic

# Above this many bytes, bucket moments are not kept, and each split makes its own pass.
_BUCKET_MEMORY = 256 * 2**20
# The splits that are made at once take at most this share of their memory, and this many bytes.
_SPLITS_SHARE, _SPLITS_MEMORY = 0.3, 48 * 2**20


@dataclass(frozen=True)
class Means:
    """Q, mean(zy), mean(y²) and each estimand's mean(m)."""

    gram: Floats
    outcome: Floats
    outcome_square: float
    functional: Floats

    def regression(self) -> Quadratic:
        """The Lasso's problem: c = mean(z y)."""
        return Quadratic(self.gram, self.outcome)


@dataclass(frozen=True)
class Split:
    """The folds' problems of β, for c = mean(z y), and of each estimand's ρ, for c = mean(m).

    ``rows`` is the size of each training set, and ``outcome_square`` is mean(y²) over all rows.
    """

    regression: list[HeldOut]
    representers: list[list[HeldOut]]
    rows: Floats
    outcome_square: float


@dataclass(frozen=True)
class Problem:
    """Everything that the learners need.

    ``total`` has the products of all the scaled columns, and ``by_bucket`` those of the unscaled.
    ``terms`` are the columns in use.

    Where clusters share shocks, ``design_effect`` rows are worth one.
    """

    passes: Passes
    design: Design
    estimand: Estimand
    folds: Folds
    total: Products
    by_bucket: Products | None
    targets: Targets
    terms: Ints
    design_effect: float = 1.0

    @property
    def weight(self) -> float:
        return float(self.targets.weight.sum())

    @property
    def residual_dof(self) -> int:
        return self.passes.blocking.effects.residual_dof

    @property
    def effective_rows(self) -> float:
        """Those degrees of freedom are worth this many rows of equal weight, by Kish's formula."""
        sample = self.passes.sample
        worth = sample.weight**2 / sample.summary.weight_squares
        return max(self.residual_dof, 1) * worth / sample.nobs / self.design_effect

    @property
    def shares(self) -> Floats:
        """mean(k u) of each estimand."""
        return self.targets.divisor.sum(axis=0) / self.weight

    @cached_property
    def functional_scale(self) -> Floats:
        """s: the root mean square of each estimand's m for the treatment's linear term."""
        squares = sum_line_squares(self.passes, self.design, self.estimand)
        return np.sqrt(squares / self.weight) / np.abs(self.shares)

    @cached_property
    def functional(self) -> Floats:
        """mean(m) over all rows, as (estimands, terms)."""
        return self._functional.sum(axis=0) / self.weight

    def whole(self) -> Means:
        """Return the means over all rows. They are kept unless Q may be large."""
        return self._whole() if self.by_bucket is None else self._kept_whole

    @cached_property
    def _kept_whole(self) -> Means:
        return self._whole()

    def _whole(self) -> Means:
        sums = self.total.restrict(self.terms)
        gram = np.divide(sums.gram[0], self.weight, out=sums.gram[0])
        square = float(sums.outcome_square[0] / self.weight)
        return Means(gram, sums.outcome[0] / self.weight, square, self.functional)

    @cached_property
    def held_out_functional(self) -> Floats:
        """Each fold's share of mean(m), as (splits, folds, estimands, terms)."""
        in_fold = self.folds.splits[:, None, :] == np.arange(self.folds.count)[:, None]
        return np.tensordot(in_fold, self._functional, 1) / self.weight

    def splits(self, loadings: Floats | float = 1.0) -> Iterator[Split]:
        """Each term is divided by its ``loadings``, which makes a plain penalty a weighted one."""
        divisors = np.full(len(self.terms), loadings * self.weight**0.5)
        gram = Scaled(self.total.gram[0], self.terms, divisors)
        outcome = self.total.outcome[0, self.terms] / self.weight
        whole = [Quadratic(gram, each / loadings) for each in (outcome, *self.functional)]
        square = float(self.total.outcome_square[0] / self.weight)
        # Adding the other folds, not subtracting this one, keeps a zero exactly zero.
        is_trained_on = self.folds.splits[:, None] != np.arange(self.folds.count)[:, None]
        weights = is_trained_on @ self.targets.weight
        shares = is_trained_on / weights[..., None]
        training = self._training(shares, self.design.scales[self.terms] * loadings)
        sizes = is_trained_on @ self.targets.rows
        for own, weight, rows in zip(shares, weights, sizes, strict=True):
            functional = np.tensordot(own, self._functional, 1).swapaxes(0, 1) / loadings
            problems = _held_out(whole, *next(training), functional, weight / self.weight)
            yield Split(*problems, rows, square)
            del problems  # a wide dictionary has room for one split

    def unscaled(self, coefficients: Floats) -> Floats:
        """Spread coefficients on the terms in use over all the dictionary's unscaled columns."""
        out = np.zeros((*coefficients.shape[:-1], self.design.dictionary.size))
        out[..., self.terms] = coefficients / self.design.scales[self.terms]
        return out

    @cached_property
    def _functional(self) -> Floats:
        return self.targets.functional.take(self.terms, 2) / self.shares[:, None]

    def _training(self, shares: Floats, scales: Floats) -> Iterator[tuple[Sequence[Gram], Floats]]:
        """Yield each split's Q and mean(zy) by fold, given each bucket's share in each."""
        sums, n_folds = self.by_bucket, self.folds.count
        if sums is None:
            for split, own in zip(self.folds.splits, shares, strict=True):
                yield self._summed_again(split, own, scales)
            return
        room = min(ceil(_SPLITS_SHARE * sums.gram.nbytes), _SPLITS_MEMORY)
        count = max(room // (n_folds * sums.gram[0].nbytes), 1)
        threads, needs_all = self.passes.sample.work.threads, False
        for some in np.split(shares, range(count, len(shares), count)):
            flat = some.reshape(-1, len(sums.gram))
            grams = Mixtures(flat, sums.gram, self.terms, scales, threads)
            if needs_all:
                grams.complete()
            for number, own in enumerate(some):
                by_fold = [Mixture(grams, number * n_folds + fold) for fold in range(n_folds)]
                yield by_fold, (own @ sums.outcome)[:, self.terms] / scales
            needs_all = grams.is_complete
            del grams, by_fold

    def _summed_again(
        self, fold_of_bucket: Ints, shares: Floats, scales: Floats
    ) -> tuple[list[Floats], Floats]:
        unscaled = sum_products(self.passes, self.design, fold_of_bucket, self.terms)
        folds = unscaled.divided_by(scales)
        others = shares[:, np.unique(fold_of_bucket, return_index=True)[1]]
        for row in folds.gram.swapaxes(0, 1):  # in place, since these matrices are large
            row[:] = others @ row
        return list(folds.gram), others @ folds.outcome


def _held_out(
    whole: Sequence[Quadratic],
    grams: Sequence[Gram],
    outcome: Floats,
    functional: Floats,
    shares: Floats,
) -> tuple[list[HeldOut], list[list[HeldOut]]]:
    regression, *representers = (
        [HeldOut(own, Quadratic(q, c), s) for q, c, s in zip(grams, targets, shares, strict=True)]
        for own, targets in zip(whole, (outcome, *functional), strict=True)
    )
    return regression, representers


def pose_problem(
    passes: Passes,
    start: Dictionary | Design,
    estimand: Estimand,
    folds: Folds,
    total: Products | None,
    has_ridge: bool,
) -> Problem:
    """Sum the moments, by bucket if they fit in memory. A known ``total`` spares the products.

    A rule that ``has_ridge`` needs no exact rank, and can spare a digit or two to save a pass.
    """
    n_buckets, by_bucket, found = folds.splits.shape[1], None, None
    columns = np.arange((start.dictionary if isinstance(start, Design) else start).size)
    has_room = total is None and n_buckets * len(columns) ** 2 * 8 <= _BUCKET_MEMORY
    if isinstance(start, Design):
        design = start
    elif has_room and has_ridge and saves_a_pass(passes, start, n_buckets):
        design, found = learn_with_moments(passes, start, estimand, n_buckets)
    else:
        design = learn_design(passes, start)
    if has_room:
        by_bucket, targets = found or sum_both(passes, design, estimand, n_buckets)
        total = by_bucket.added().divided_by(design.scales)
    else:
        targets = sum_targets(passes, design, estimand, n_buckets)
    if total is None:
        unscaled = sum_products(passes, design, np.zeros(n_buckets, int), columns)
        total = unscaled.divided_by(design.scales)
    return Problem(passes, design, estimand, folds, total, by_bucket, targets, columns)
