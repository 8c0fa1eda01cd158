"""The iterative Riesz learner of Chernozhukov, Newey and Singh (2022)."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..arrays import Floats, Ints
from ..design.blocks import Block
from ..design.estimand import Estimand
from ..design.moments import Design
from .problem import Problem
from .tuning import Tuned, noise_level, solve_from_zero

_ROUNDS = 10
_SETTLED = 1e-6


def iterate_representers(problem: Problem, solver: str) -> list[list[Tuned]]:
    """Alternate between ρ and the loadings d of the penalty 2λ Σ d_j |ρ_j|.

    Returns a list over splits of lists over estimands. A round is one pass over the rows.
    """
    splits, n_terms = list(problem.splits()), len(problem.terms)
    levels = np.array([0.5 * noise_level(each.rows, n_terms) for each in splits])
    rho = np.zeros((*levels.shape, len(problem.estimand), n_terms))
    for _ in range(_ROUNDS):
        loadings = _moment_rms(problem, rho) + 0.2 * problem.functional_scale[:, None]
        loadings[loadings == 0] = 1.0  # an estimand that is zero has no scale, and ρ = 0
        previous, rho = rho, np.empty_like(rho)
        for at in np.ndindex(rho.shape[:3]):
            split, fold, estimand = at
            weighted = (
                splits[split].representers[estimand][fold].training.with_loadings(loadings[at])
            )
            penalty = 2 * float(levels[split, fold])
            rho[at] = solve_from_zero(weighted, penalty, solver) / loadings[at]
        if np.abs(rho - previous).max() <= _SETTLED * np.abs(rho).max():
            break
    return [
        [Tuned(2 * float(level.mean()), by_fold) for by_fold in split.swapaxes(0, 1)]
        for level, split in zip(levels, rho, strict=True)
    ]


def _moment_rms(problem: Problem, rho: Floats) -> Floats:
    """Return sqrt(mean((z_j z'ρ - m_j)²)) over each training set, shaped like ρ."""
    splits, unscaled = problem.folds.splits, problem.unscaled(rho)
    summing = partial(_squares, problem.design, problem.estimand, problem.shares, splits, unscaled)
    squares, weight = problem.passes.total("loadings", summing, True)
    mean_square = squares[..., problem.terms] / weight[..., None, None]
    return np.sqrt(np.maximum(mean_square, 0)) / problem.design.scales[problem.terms]


def _squares(
    design: Design, estimand: Estimand, shares: Floats, splits: Ints, rho: Floats, block: Block
) -> tuple[Floats, Floats]:
    dictionary, weights = design.dictionary, block.transform.weights
    columns, controls = design.evaluate(block)
    averaging = estimand.weights(block.fitted)
    operations = list(estimand.evaluate(dictionary.doses, block.fitted))
    held = estimand.controls(dictionary.controls, block.fitted, controls)
    buckets = [each.bucket for each in block.segments]
    trained_on = splits[:, None, buckets] != np.arange(rho.shape[1])[:, None]
    lengths = [each.fitted.stop - each.fitted.start for each in block.segments]
    # Each row's weight in each training set, which is zero where it is held out.
    counted = np.repeat(trained_on, lengths, axis=2).reshape(-1, len(weights)) * weights
    squares, column_squares = np.empty_like(rho), columns**2
    for number, share in enumerate(shares):
        moved = operations[number % len(operations)].among(dictionary.doses)
        doses = averaging[:, number, None] / share * moved
        m = dictionary.values(doses, held[number % len(held)])
        alpha = rho[:, :, number].reshape(-1, dictionary.size) @ columns.T
        gaps = (counted * alpha**2) @ column_squares - 2 * (counted * alpha) @ (columns * m)
        squares[:, :, number] = (gaps + counted @ m**2).reshape(*rho.shape[:2], -1)
    return squares, counted.sum(axis=1).reshape(rho.shape[:2])
