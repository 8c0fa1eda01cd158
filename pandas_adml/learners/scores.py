"""The last pass: each row's score ψ = m'β + (z'ρ)(y - z'β), from the folds that held it out."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np

from ..arrays import Floats, Ints
from ..design.absorbing import remove_effects
from ..design.blocks import Block
from ..design.estimand import Estimand
from ..design.loadings import Loadings
from ..design.moments import Design
from .crossfit import Regression, Representers, mean_score
from .instruments import Built
from .problem import Problem


@dataclass(frozen=True)
class Scores:
    """The fitted rows of a block, as (rows, estimands). Each is a mean over the splits.

    ``influence`` is the score less its share of the estimate τ. ``derivative`` is m'β without the
    averaging weight, ``riesz`` is z'ρ, and ``residual``, which has one column, is y - z'β.
    """

    influence: Floats
    score: Floats
    derivative: Floats
    riesz: Floats
    residual: Floats


@dataclass(frozen=True)
class Nuisance:
    """A coefficient's ``influence``, as one column, and the ``gradient`` in it of mean(z y)."""

    influence: Callable[[Block], Floats]
    gradient: Floats


@dataclass(frozen=True)
class Scorer:
    """A function of a block that returns its `Scores`.

    Coefficients are on the unscaled columns. ``riesz`` holds ρ and, for the linearized variance,
    then ρ̃. Instruments that are ``built`` row by row add to α, with the weights ``on_built``.
    Where y depends on an estimated coefficient, ``nuisance`` adds that one's noise.
    """

    design: Design
    estimand: Estimand
    splits: Ints
    shares: Floats
    regression: Floats
    riesz: Floats
    centres: Floats
    built: Built | None = None
    on_built: Floats | None = None
    nuisance: Nuisance | None = None

    def __call__(self, block: Block) -> Scores:
        dictionary, count = self.design.dictionary, len(self.shares)
        levels, loadings = self._in_levels(block)
        fitted, n_sets = block.transform.apply(levels), len(self.riesz)
        residuals, alphas = fitted[:, :n_sets], fitted[:, n_sets:].reshape(len(fitted), n_sets, -1)
        if self.built is not None:
            alphas = alphas + self.built(block, self.on_built)[:, None]
        residual = residuals.mean(axis=1, keepdims=True)
        if n_sets == 1:
            alpha, correction = alphas[:, 0], alphas[:, 0] * residual
        else:
            alpha = alphas.mean(axis=1)
            correction = np.einsum("rs,rse->re", residuals, alphas) / n_sets

        operations = self.estimand.evaluate(dictionary.doses, block.fitted)
        both = zip(self._on_doses(block, loadings), operations, strict=False)
        del levels, loadings
        derivative = np.column_stack([on_doses.times(each) for on_doses, each in both])
        gaps = derivative - self.centres * self.estimand.divisors(block.fitted)
        averaging = self.estimand.weights(block.fitted)
        influence = averaging / self.shares * gaps + correction[:, -count:]
        if self.nuisance is not None:
            rho = self.riesz[:, :, -count:].mean(axis=(0, 1))
            influence += self.nuisance.influence(block) * (rho @ self.nuisance.gradient)
        score = derivative + correction[:, :count]
        return Scores(influence, score, derivative, alpha[:, :count], residual)

    def residual(self, block: Block) -> Floats:
        """Return that one field of the `Scores`, for a fraction of the work."""
        alone = replace(self, riesz=self.riesz[:1, :1, :0])
        return block.transform.apply(alone._in_levels(block)[0])

    def _mean_regression(self, block: Block) -> Floats:
        """Return each segment's β, as a mean over the splits."""
        folds = self.splits[: len(self.regression), [each.bucket for each in block.segments]]
        return self.regression[np.arange(len(folds))[:, None], folds].mean(axis=0)

    def _on_doses(self, block: Block, in_levels: Loadings) -> Iterable[Loadings]:
        """Return β's mean loadings in the fitted rows, at each operation's own controls."""
        dictionary, segments = self.design.dictionary, [each.fitted for each in block.segments]
        if not self.estimand.holds_controls:
            return repeat(in_levels.in_rows(block.transform.later, segments))
        own = block.in_fitted_rows(block.functions(dictionary)[1])
        beta = self._mean_regression(block)
        held = self.estimand.controls(dictionary.controls, block.fitted, own)
        distinct = {id(each): each for each in held}
        found = {key: Loadings.of(dictionary, c, beta, segments) for key, c in distinct.items()}
        return [found[id(each)] for each in held]

    def _in_levels(self, block: Block) -> tuple[Floats, Loadings]:
        """Return each y - b'β and then each b'ρ, net of the effects, and β's mean loadings on T."""
        design, beta = self.design, self._mean_regression(block)
        doses, controls = block.functions(design.dictionary)
        segments = [each.levels for each in block.segments]
        loadings = Loadings.of(design.dictionary, controls, beta, segments)
        if self.riesz.shape[:2] != (1, 1):
            return self._by_fold(block, beta), loadings
        # With one ρ for all the splits, only the mean residual matters.
        left = (block.outcome - loadings.times_values(doses))[:, None]
        residuals = np.column_stack([np.ones(len(beta)), -beta[:, 1:]])
        for own, rows in zip(residuals, segments, strict=True):
            dummies = block.effects[0][rows], block.effects[1][rows]
            remove_effects(left[rows], dummies, design.effects, own[:, None])
        if not self.riesz.size:
            return left, loadings
        return np.vstack([left.T, design.in_levels(block, self.riesz[0, 0]).T]).T, loadings

    def _by_fold(self, block: Block, mean_beta: Floats) -> Floats:
        """Return the same columns, where ρ too depends on the fold."""
        dictionary, (columns, entries) = self.design.dictionary, block.effects
        doses, controls = block.functions(dictionary)
        n_sets, splits = len(self.riesz), np.arange(len(self.regression))
        levels = np.empty((len(doses), n_sets * (1 + self.riesz.shape[2])))
        for mean, (bucket, rows, _) in zip(mean_beta, block.segments, strict=True):
            trained = splits, self.splits[splits, bucket]
            beta = self.regression[trained] if n_sets > 1 else mean[None]
            rho = self.riesz[trained] if self.riesz.shape[1] > 1 else self.riesz[0]
            vectors = np.concatenate([-beta, rho.reshape(-1, dictionary.size)])
            levels[rows] = dictionary.combine(doses[rows], controls[rows], vectors).T
            vectors[:n_sets, 0] = 1.0
            dummies = columns[rows], entries[rows]
            remove_effects(levels[rows], dummies, self.design.effects, vectors.T)
        levels[:, :n_sets] += block.outcome[:, None]
        return levels


def make_scorer(problem: Problem, regression: Regression, representers: Representers) -> Scorer:
    riesz = for_variance = representers.coefficients
    if representers.for_variance is not None:
        for_variance = representers.for_variance
        riesz = np.concatenate([np.broadcast_to(riesz, for_variance.shape), for_variance], axis=2)
    scorer = Scorer(
        design=problem.design,
        estimand=problem.estimand,
        splits=problem.folds.splits,
        shares=problem.shares,
        regression=problem.unscaled(regression.coefficients),
        riesz=problem.unscaled(riesz),
        centres=mean_score(problem, regression, for_variance).mean(axis=0),
    )
    if (instruments := regression.instruments) is None:
        return scorer
    on_built = None if instruments.built is None else riesz[0, 0][:, instruments.places].T
    return replace(
        scorer, riesz=riesz @ instruments.combinations, built=instruments.built, on_built=on_built
    )
