"""The default rule's test of whether calm and volatile units have different slopes.

With unit effects, a unit counts as far as its treatment moves, and no term can see that. This is
a test of one more: u, the treatment times its `Volatility`. The scoring pass sums what a first
look needs, and only a suspicious fit reads its rows again.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from itertools import compress

import numpy as np
from scipy.linalg import lapack
from scipy.special import ndtri

from ..arrays import Floats
from ..data.sums import Keyed
from ..design.blocks import Block
from ..design.moments import Design
from ..design.volatility import Volatility, unit_scores, volatilities
from ..exceptions import show
from ..inference.cluster_sums import ClusterSums
from ..inference.influence import infer
from ..learners.balanced import balancing_factor
from ..learners.scores import Scorer
from .model import Fit
from .scoring import BlockSums, block_sums, cluster_sums

# A warning takes this p-value, and a shift in the estimate of this many standard errors.
_LEVEL, _SHIFT = 0.01, 0.5
# The first look treats the rows as independent and alike, and asks for this t. With several
# treatments, that rises in step with the t of a warning.
_SUSPICIOUS = 2.2

Volatilities = tuple[Volatility, ...]


@dataclass(frozen=True)
class Probe:
    """Σ w u times each unscaled term, u and the residual, and Σ w volatility, for each u."""

    features: Volatilities
    terms: Floats
    square: Floats
    residual: Floats
    volatility: Floats


def probed_sums(fit: Fit) -> tuple[ClusterSums, Probe | None]:
    """Return the `cluster_sums` of the average slopes, and what the test needs, if it is due."""
    model = fit.model
    is_due = model.method.allows_for_bias and not model.basis.volatility
    # With instruments, the first stage's strength decides how much a unit counts.
    is_due &= model.spec.difference.has_unit_effects and not model.spec.instruments
    if not is_due or not (features := _features(fit)):
        return cluster_sums(fit), None
    summing = partial(_first_look, fit.scorer, features, block_sums(model))
    sums, found = fit.passes.total("scores", summing, True)
    return sums, Probe(features, *found)


def calm_units(fit: Fit, probe: Probe | None, std_errors: Floats) -> list[str]:
    model, prior = fit.model, fit.regression.prior
    if probe is None or prior is None:
        return []
    weight, scales = model.sample.weight, fit.design.scales
    products = (probe.terms / scales)[:, fit.terms] / weight
    gram = fit.total.restrict(fit.terms).gram[0] / weight
    # A curved response also ties slopes to volatility, so what the terms can say is taken out of u.
    fitted = lapack.dpotrs(balancing_factor(gram, prior, False), products.T, lower=1)[0].T
    left = probe.square / weight - (fitted * products).sum(axis=1)
    score = probe.residual / weight - fitted @ fit.regression.unexplained.sum(axis=1).mean(axis=0)
    coefficients = np.divide(score, left, out=np.zeros_like(score), where=left > 0)
    asked = _asked(fit)
    doses = np.array([asked.index(each.column) for each in probe.features])
    lines = [fit.dictionary.lines[model.dose(each.column)] for each in probe.features]
    slopes = fit.functional[doses, np.searchsorted(fit.terms, lines)] * scales[lines]
    balanced = (fit.representers.coefficients[0, 0, doses] * products).sum(axis=1)
    shifts = coefficients * (slopes * probe.volatility / weight - balanced)
    is_due = np.abs(shifts) > _SHIFT * std_errors[doses]
    level = _LEVEL / len(set(doses))
    suspicious = _SUSPICIOUS * ndtri(level / 2) / ndtri(_LEVEL / 2)
    is_due &= coefficients * score > suspicious**2 * prior.noise / prior.design_effect
    if is_due.any():
        due = tuple(compress(probe.features, is_due))
        p_values = _p_values(fit, due, fitted[is_due], coefficients[is_due], score[is_due])
        is_due[is_due.nonzero()] = p_values < level
    largest = {doses[at]: shifts[at] for at in np.argsort(np.abs(shifts)) if is_due[at]}
    cure = "A curve that this basis lacks can do that, so try the default one. Otherwise use"
    cure = "Use" if model.basis.adapt else cure
    return [
        f"The slope in {show(asked[at])} differs between the units where it moves much "
        "and those where it moves little, and the fit leans on the former. The average over all "
        f"units may be nearer {fit.estimates[at] + shift:.3g}, which the interval does not "
        f"allow for. {cure} basis(volatility=True)."
        for at, shift in sorted(largest.items())
    ]


def _asked(fit: Fit) -> tuple[Hashable, ...]:
    """Return the treatments whose slopes the fit estimates: the first, or all."""
    return fit.model.spec.treatments[: len(fit.estimates)]


def _features(fit: Fit) -> Volatilities:
    """A treatment that was made linear has its own warning, and its curve would set this off."""
    model, sizes = fit.model, fit.dictionary.doses.expansions
    curved = [n for n in _asked(fit) if sizes[model.dose(n)].size > 1 or not model.basis.adapt]
    return tuple(
        each for each in volatilities(model.sample, model.features) if each.column in curved
    )


def _p_values(
    fit: Fit, features: Volatilities, fitted: Floats, coefficients: Floats, score: Floats
) -> Floats:
    """Return those of Wald's tests, under the model's own clusters."""
    model, count = fit.model, len(score)
    unscaled = np.zeros((count, fit.dictionary.size))
    unscaled[:, fit.terms] = fitted / fit.design.scales[fit.terms]
    sums = cluster_sums(fit, partial(_second_look, fit.scorer, features, unscaled, coefficients))
    sizes, no_bias = (model.sample.nobs, model.n_parameters(0)), np.zeros((count, count))
    return infer(score, [""] * count, sums, model.variance, *sizes, no_bias).p_values


def _u(design: Design, features: Volatilities, block: Block) -> tuple[Floats, Floats]:
    """Return u and the volatility in the fitted rows."""
    places = {dose.name: at.start for dose, at in design.dictionary.doses.places.items()}
    with block.levels.reading_once():
        by_unit = unit_scores(features, block.levels, block.level_units)
        doses = block.functions(design.dictionary)[0]
    lines = doses[:, [places[each.column] for each in features]]
    volatility = by_unit.take(block.paired.units, 0)
    return volatility * block.transform.apply(lines), volatility


def _first_look(
    scorer: Scorer, features: Volatilities, summing: BlockSums, block: Block
) -> tuple[ClusterSums, tuple[Floats, ...]]:
    design, weights = scorer.design, block.transform.weights
    u, volatility = _u(design, features, block)
    scores, in_levels = scorer(block), block.transform.adjoint(u)
    terms = design.dictionary.sum_terms(in_levels, *block.functions(design.dictionary))
    for columns, entries in zip(*map(np.transpose, block.effects), strict=True):
        by_cell = Keyed.sum(columns, in_levels * entries[:, None])
        terms -= by_cell.values.T @ design.effects[by_cell.keys]
    sums = terms, weights @ u**2, weights @ (u * scores.residual), weights @ volatility
    return summing(block, scores.influence, scores.riesz), sums


def _second_look(
    scorer: Scorer, features: Volatilities, fitted: Floats, coefficients: Floats, block: Block
) -> tuple[Floats, Floats]:
    design = scorer.design
    left = _u(design, features, block)[0] - block.transform.apply(design.in_levels(block, fitted))
    return left * (scorer.residual(block) - coefficients * left), left
