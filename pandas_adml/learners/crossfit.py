"""Training the Lasso and the Riesz weights on each fold's complement."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ..arrays import Floats
from .instruments import Instruments
from .prior import Prior
from .problem import Problem, Split
from .quadratic import HeldOut, Quadratic, held_out_imbalance, least_squares
from .tuning import GRID, Tuned, at_penalties, cross_validate, solve_from_zero

# From a split's number and its moments to the ρ of each estimand.
RieszRule = Callable[[int, Split], list[Tuned]]


@dataclass(frozen=True)
class Regression:
    """The cross-fitted β, which serves every estimand. Arrays are (splits, folds, terms).

    ``unexplained`` is each held-out fold's share of mean(z (y - z'β)). ``rank`` is the number of
    coefficients that least squares fitted on the rows that it scores. ``prior`` is the balanced
    rule's. With ``instruments``, they stand for the first z in ``unexplained``, and in α = z'ρ.
    """

    coefficients: Floats
    unexplained: Floats
    in_sample_error: float
    cross_fold_error: float
    tuning: Sequence[Tuned] = ()
    rank: int = 0
    prior: Prior | None = None
    instruments: Instruments | None = None


@dataclass(frozen=True)
class Representers:
    """ρ, as (splits, folds, estimands, terms). The first two have length 1 if one ρ serves all.

    Attributes
    ----------
    for_variance
        The ρ̃ of the linearized variance, or None for the score's own.
    imbalance
        The held-out mean(m) - mean(z z'ρ), as (estimands, terms).
    allowance
        The covariance that allows for the bias which this imbalance leaves, if the rule has one.
    """

    coefficients: Floats
    imbalance: Floats
    for_variance: Floats | None = None
    tuning: Sequence[Sequence[Tuned]] = ()
    allowance: Floats | None = None


@dataclass(frozen=True)
class Lasso:
    """β minimises mean((y - z'β)²) + r|β|_1.

    Without a ``penalty``, r is cross-validated: over the three decades above ``least_penalty``, if
    that is given. ``loadings`` weight each term's penalty, where there is no Riesz rule to train.
    """

    penalty: float | None
    solver: str
    least_penalty: float | None = None
    loadings: Floats | float = 1.0

    def train(self, split: Split, floor: float) -> Tuned:
        folds = split.regression
        if self.penalty is not None:
            return at_penalties(folds, np.full(len(folds), self.penalty), self.solver)
        largest, n_points, patience = folds[0].whole.largest_penalty(), len(GRID), (3, 8)
        if self.least_penalty is not None:
            # Points at which every coefficient is zero would only use up the patience.
            steps = np.clip(np.ceil(8 * np.log10(largest / self.least_penalty + 1e-300)), 0, 24)
            largest = self.least_penalty / GRID[int(steps)]
            n_points, patience = int(steps) + 1, (8, 16)
        return cross_validate(
            folds,
            largest=largest,
            solver=self.solver,
            baseline=split.outcome_square,
            floor=floor,
            n_points=n_points,
            patience=patience,
        )


def cross_fit(
    problem: Problem, lasso: Lasso | Regression, riesz: RieszRule | None, linearized: bool = False
) -> tuple[Regression, Representers]:
    """Train the Lasso, unless its result is given, and the Riesz weights, if there is a rule.

    Both are trained on a split before the next is summed: a wide dictionary has room for one.
    """
    representers: list[list[Tuned]] = []
    lassos, adjusted, imbalances = [], [], []
    known = lasso if isinstance(lasso, Regression) else None
    floor = np.inf if known else _noise_floor(problem)
    progress, is_needed = problem.passes.sample.work.progress, riesz or not known
    progress.expect(len(problem.folds.splits) if is_needed else 0)
    loadings = lasso.loadings if isinstance(lasso, Lasso) else 1.0
    assert riesz is None or np.ndim(loadings) == 0
    for split in problem.splits(loadings) if is_needed else ():
        number = len(representers)
        if isinstance(lasso, Lasso):
            lassos.append(_train_lasso(split, lasso, floor))
        if riesz is not None:
            representers.append(tuned := riesz(number, split))
            both = zip(split.representers, tuned, strict=True)
            imbalances.append([held_out_imbalance(f, t.coefficients).sum(0) for f, t in both])
            if linearized:
                beta = known.coefficients[number] if known else lassos[-1][0].coefficients
                adjusted.append(linearize(split, beta, _by_fold(tuned)))
        whole, square = split.regression[0].whole, split.outcome_square
        del split
        progress.tick()
    regression = _regression(whole, square, lasso, lassos) if isinstance(lasso, Lasso) else lasso
    if riesz is None:
        wanted = problem.functional
        return regression, Representers(np.zeros((1, 1, *wanted.shape)), wanted)
    return regression, Representers(
        np.array([_by_fold(tuned) for tuned in representers]),
        np.mean(imbalances, axis=0),
        np.array(adjusted) if linearized else None,
        representers,
    )


def _noise_floor(problem: Problem) -> float:
    """Estimate the least held-out error from least squares, where there are rows enough for it."""
    n_terms, dof = len(problem.terms), problem.residual_dof
    if 2 * n_terms > dof:
        return np.inf
    whole = problem.whole()
    ridged = whole.gram.copy()
    ridged.flat[:: n_terms + 1] *= 1 + 1e-9
    beta = lapack.dposv(ridged.T, whole.outcome, lower=1, overwrite_a=1)[1]
    return _error(whole.outcome_square, whole.regression().loss(beta)) * dof / (dof - n_terms)


def linearize(split: Split, beta: Floats, rho: Floats) -> Floats:
    """Return ρ̃ = ρ + Q_SS⁻¹ (c - Qρ)_S, which balances the Lasso's support S exactly."""
    adjusted = rho.copy()
    for fold, problems in enumerate(zip(*split.representers, strict=True)):
        support = beta[fold].nonzero()[0]
        if len(support):
            rows = problems[0].training.gram.take(support, 0)
            wanted = np.array([each.training.target[support] for each in problems])
            step = least_squares(rows[:, support], wanted.T - rows @ rho[fold].T)[0]
            adjusted[fold][:, support] += step.T
    return adjusted


def mean_score(problem: Problem, regression: Regression, rho: Floats | None) -> Floats:
    """Return the mean of ψ = m'β + (z'ρ)(y - z'β) as (splits, estimands), from the moments."""
    functional = problem.held_out_functional[: len(regression.coefficients)]
    scores = functional @ regression.coefficients[..., None]
    if rho is not None:
        scores += rho @ regression.unexplained[..., None]
    return scores[..., 0].sum(axis=1)


def ordinary_least_squares(
    problem: Problem, known: Regression | None = None
) -> tuple[Regression, Representers]:
    """Least squares is the same score with both penalties at zero, fitted on all rows."""
    whole = problem.whole()
    solutions, rank = least_squares(whole.gram, np.vstack([whole.outcome, whole.functional]).T)
    beta, rho = solutions[:, 0], solutions[:, 1:].T
    representers = Representers(rho[None, None], whole.functional - rho @ whole.gram)
    if known is not None:
        return known, representers
    errors = []
    for split in problem.splits() if problem.folds.count > 1 else ():
        folds = split.regression
        refits = [least_squares(each.training.matrix, each.training.target)[0] for each in folds]
        errors.append(_error(whole.outcome_square, sum(map(HeldOut.loss, folds, refits))))
    coefficients = np.broadcast_to(beta, (1, problem.folds.count, len(beta)))
    regression = Regression(
        coefficients,
        np.zeros_like(coefficients),
        in_sample_error=_error(whole.outcome_square, whole.regression().loss(beta)),
        cross_fold_error=float(np.mean(errors)) if errors else np.nan,
        rank=rank,
    )
    return regression, representers


def _train_lasso(split: Split, lasso: Lasso, floor: float) -> tuple[Tuned, Floats, float]:
    """Return β, with the moments and the mean square of its held-out residuals."""
    tuned, folds = lasso.train(split, floor), split.regression
    unexplained = held_out_imbalance(folds, tuned.coefficients)
    targets = folds[0].whole.target - [each.share * each.training.target for each in folds]
    loss = -float(np.vdot(tuned.coefficients, unexplained + targets))
    return tuned, unexplained, _error(split.outcome_square, loss)


def _regression(
    whole: Quadratic, square: float, lasso: Lasso, lassos: list[tuple[Tuned, Floats, float]]
) -> Regression:
    tuning, unexplained, errors = zip(*lassos, strict=True)
    typical = float(np.median([each.penalty for each in tuning]))
    on_all_rows = solve_from_zero(whole, typical, lasso.solver)
    return Regression(
        np.array([each.coefficients for each in tuning]) / lasso.loadings,
        np.array(unexplained) * lasso.loadings,
        in_sample_error=_error(square, whole.loss(on_all_rows)),
        cross_fold_error=float(np.mean(errors)),
        tuning=tuning,
    )


def _by_fold(tuned: Sequence[Tuned]) -> Floats:
    return np.stack([each.coefficients for each in tuned], axis=1)


def _error(outcome_square: float, loss: float) -> float:
    # The difference of two nearly equal sums can round below zero in a perfect fit.
    return max(outcome_square + loss, 0.0)
