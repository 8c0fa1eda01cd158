"""The default rule with instruments: penalised two-stage least squares, and its Riesz weights."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import Floats, Ints, Mask, as_run
from ..design.blocks import Block
from .balanced import allowed_variances
from .crossfit import Regression
from .first_stage import ByFold, Moves, controls_slopes, predicted_moves
from .instruments import Instruments, net_of
from .prior import Prior, fit_prior, ridge_penalties
from .problem import Problem
from .quadratic import least_squares

# The plain fit's noise is too small, as the treatment explains some of the error. The linear
# fit's is too large, by whatever is not linear. So the latter is kept within this factor.
_MOST_NOISE = 4


def instrumented_regression(problem: Problem) -> Regression:
    design, terms, by_fold = problem.design, problem.terms, ByFold.of(problem)
    moves, places = predicted_moves(problem, by_fold), design.dictionary.is_endogenous[terms]
    # The fit without instruments says how large the terms' coefficients may be.
    whole, prior = problem.whole(), fit_prior(problem)
    noise = np.clip(_linear_error(problem, moves), prior.noise, _MOST_NOISE * prior.noise)
    is_free = prior.kinds == "free"
    gram, shares, slopes = _moments(problem, by_fold, moves, is_free)
    products = shares.sum(axis=0)[:, 1:]
    # The average slope, and that in each group, as far as the model has a free line for it.
    lines, averages = (
        np.flatnonzero(is_free & places),
        np.zeros((is_free[places].sum(), len(terms))),
    )
    averages[:, places] = slopes

    allowed = allowed_variances(whole.gram, prior, design.dictionary.is_fine)
    penalties = np.diag(ridge_penalties(whole.gram, noise / allowed))
    inverse = np.linalg.inv(gram + penalties)
    projection = inverse @ products
    weights = _weights(inverse, projection, products, penalties, averages, lines)
    imbalance = np.eye(len(terms)) - weights.T @ products

    beta, held = _cross_fit(by_fold, shares, projection, whole.gram, replace(prior, noise=noise))
    # The residuals must be those at the final estimate, or a weak instrument's variance is wrong.
    # The lines are balanced exactly, so moving them changes nothing else.
    corrections = averages @ weights.T @ _unexplained(held, beta).sum(axis=1).mean(axis=0)
    beta[..., lines] += np.linalg.lstsq(averages[:, lines], corrections, 1e-9)[0]
    found = Instruments(
        combinations=problem.unscaled(np.diag(~places)),
        products=products,
        weights=weights,
        allowance=noise * imbalance @ inverse @ imbalance.T,
        built=moves,
        places=np.flatnonzero(places),
    )
    error = max(whole.outcome_square + whole.regression().loss(beta.mean(axis=(0, 1))), 0.0)
    return Regression(beta, _unexplained(held, beta), error, np.nan, prior=prior, instruments=found)


def _weights(
    inverse: Floats,
    projection: Floats,
    products: Floats,
    penalties: Floats,
    averages: Floats,
    lines: Ints,
) -> Floats:
    """Return the map from c to ρ: the instruments' own weights, moved to balance the terms."""
    balanced = (averages @ inverse @ products)[:, lines]
    start = inverse * np.trace(averages[:, lines]) / np.trace(balanced)
    left = np.eye(len(start)) - products.T @ start
    return start + projection @ np.linalg.solve(products.T @ projection + penalties, left)


def _cross_fit(
    by_fold: ByFold, shares: Floats, projection: Floats, gram: Floats, prior: Prior
) -> tuple[Floats, list[Floats]]:
    """Return β as (splits, folds, terms), and each held-out fold's share of mean(w [y, z]')."""
    penalties, held = np.diag(ridge_penalties(gram, prior.noise / prior.variances)), []
    beta = []
    for folds in by_fold.held_out(shares):
        training = projection.T @ (folds.sum(axis=0) - folds)
        beta.append(np.linalg.solve(training[..., 1:] + penalties, training[..., :1])[..., 0])
        held.append(folds)
    return np.array(beta), held


def _unexplained(held: list[Floats], beta: Floats) -> Floats:
    both = zip(held, beta, strict=True)
    return np.array([s[..., 0] - (s[..., 1:] @ b[..., None])[..., 0] for s, b in both])


def _linear_error(problem: Problem, moves: Moves) -> float:
    """Return the noise of two-stage least squares on the doses' lines, given all the controls."""
    dictionary, terms = problem.design.dictionary, problem.terms
    gram, controls = problem.total.gram[0] / problem.weight, terms[~dictionary.is_endogenous[terms]]
    columns = np.array([0, *(dictionary.lines[each] for each in moves.doses)])
    netted = net_of(gram, controls, columns, controls_slopes(gram, controls, columns))
    moments = (moves.shocks * problem.design.scales) @ gram @ netted.T
    slopes = least_squares(moments[:, 1:].T @ moments[:, 1:], moments[:, 1:].T @ moments[:, 0])[0]
    residual = netted[0] - slopes @ netted[1:]
    return float(residual @ gram @ residual) / problem.effective_rows


def _moments(
    problem: Problem, by_fold: ByFold, moves: Moves, is_free: Mask
) -> tuple[Floats, Floats, Floats]:
    """Return mean(w w'), each group's share of mean(w [y, z]'), and the free lines' mean slopes."""
    terms, scales = problem.terms, problem.design.scales
    places, columns = problem.design.dictionary.is_endogenous[terms], np.append(0, terms)
    lines = terms[places & is_free]
    squares, built, own, slopes = by_fold.means(partial(_pairs, moves, terms[~places], lines))
    shares = np.empty((len(built), len(terms), len(columns)))
    shares[:, places], shares[:, ~places] = built[..., as_run(columns)], own[..., as_run(columns)]
    shares /= np.outer(scales[terms], scales[columns])
    gram = shares.sum(axis=0)[:, 1:]  # which is right wherever a column is its own instrument
    gram[np.ix_(~places, places)] = gram[np.ix_(places, ~places)].T
    gram[np.ix_(places, places)] = squares.sum(axis=0) / np.outer(moves.scales, moves.scales)
    return gram, shares, slopes.sum(axis=0) / np.outer(scales[lines], moves.scales)


def _pairs(moves: Moves, exogenous: Ints, lines: Ints, block: Block) -> list[tuple[Floats, Floats]]:
    columns, factors = moves.design.evaluate(block)[0], moves.factors(block)
    built, own = moves.unscaled(block, factors), columns[:, as_run(exogenous)]
    slopes = moves.design.dictionary.some_values(factors.slopes, factors.controls, moves.columns)
    free = slopes[:, np.searchsorted(moves.columns, lines)]
    return [(built, built), (built, columns), (own, columns), (free, slopes)]
