"""How much each unit's treatment moves, as a feature that the treatment can multiply."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Floats, Ints, Mask, run_starts
from ..data.features import Feature, Features, UnitFeature, without_lags
from ..data.part import Rows
from ..data.sample import Sample
from ..exposure import Exposure
from .expansions import Smooth

# A line in the score would not do for units of two kinds, or a slope in proportion to the moves.
_MOST_KNOTS, _UNITS_A_KNOT = 7, 10


@dataclass(frozen=True)
class Volatility(UnitFeature):
    """The normal score of the root mean square of a unit's moves.

    A net one is of the moves less ``slopes`` times those of the ``others``, and less each period's
    ``usual``. The excerpt's units set the scale, so that every partition has the same: their
    ``sizes``, the ``scores`` of those, and the ``knots`` of a spline in the scores.
    """

    of_exposure: Exposure | None = field(compare=False)
    differences: bool
    is_net: bool
    others: Features
    slopes: Floats = field(compare=False)
    usual: Floats = field(compare=False)
    sizes: Floats = field(compare=False)
    scores: Floats = field(compare=False)
    knots: tuple[float, ...] = field(compare=False)

    @property
    def name(self) -> str:
        return f"{'net ' * self.is_net}volatility({self.column})"

    def by_unit(self, rows: Rows, units: Ints) -> Floats:
        return unit_scores([self], rows, units)[:, 0]

    def score(self, sizes: Floats) -> Floats:
        order, scores = np.argsort(sizes), np.empty(len(sizes))  # in order, they are found faster
        scores[order] = np.interp(sizes[order], self.sizes, self.scores)
        return scores


def unit_scores(features: Sequence[Volatility], rows: Rows, units: Ints) -> Floats:
    """Return them as (units, features), given some whole units' level rows and each row's unit."""
    left, term = np.empty((len(features), len(rows))), np.empty(len(rows))
    for own, each in zip(left, features, strict=True):
        own[:] = rows.read(Feature(each.column, "treatment", True, exposure=each.of_exposure))
        for other, slope in zip(each.others, each.slopes, strict=True):
            own -= np.multiply(rows.read(other), slope, out=term)
    units, times, moves = _moves(units, rows.times, left, features[0].differences)
    sizes = _sizes(units, times, moves, np.array([each.usual for each in features]))
    return np.column_stack([each.score(own) for each, own in zip(features, sizes, strict=True)])


def volatilities(sample: Sample, features: Features) -> tuple[Volatility, ...]:
    """Return each treatment's, and that of the moves which the controls and periods leave."""
    excerpt, spec = sample.excerpt(), sample.selection.spec
    used, differences = excerpt.used, spec.difference.method == "first"
    keys = excerpt.used_units, excerpt.times[used]
    weights, categories = np.bincount(keys[0], excerpt.weights[used]), sample.summary.categories
    numeric = [each for each in without_lags(features) if each.name not in categories]
    numeric = [each for each in numeric if each.role != "instrument"]
    levels = np.array([excerpt.variables[each.name].take(used) for each in numeric])
    units, times, moves = _moves(*keys, levels, differences)
    counts = np.bincount(times, minlength=len(sample.keys.time_labels)).clip(1)
    means = np.array([np.bincount(times, row, len(counts)) / counts for row in moves])
    means *= spec.time_effects is not False
    net = moves - means.take(times, 1)
    # What the effects leave of a column that they absorb is rounding, and must get no slope.
    net[np.abs(net).max(axis=1) < 1e-9 * np.abs(levels).max(axis=1)] = 0
    gram, found = net @ net.T, []
    for at, dose in ((at, f) for at, f in enumerate(numeric) if f.role == "treatment"):
        sizes = _sizes(units, times, moves[at], 0 * counts)
        is_mover, rest = sizes > 1e-6 * sizes.max(), np.delete(np.arange(len(numeric)), at)
        kind = partial(Volatility, dose.column, "volatility", False, dose.exposure, differences)
        found.append(kind(False, (), np.empty(0), 0 * counts, *_scale(sizes, weights, is_mover)))
        if len(rest) or spec.time_effects is not False:
            slopes = _regression(gram[np.ix_(rest, rest)], gram[at, rest])
            usual, left = means[at] - slopes @ means[rest], moves[at] - slopes @ moves[rest]
            scale = _scale(_sizes(units, times, left, usual), weights, is_mover)
            found.append(kind(True, tuple(numeric[j] for j in rest), slopes, usual, *scale))
    return tuple(found)


def volatility_functions(sample: Sample, features: Features) -> dict[Feature, Smooth]:
    """Return a spline in each treatment's last score, which decides how much a unit counts."""
    scores = volatilities(sample, features)
    last = {each.column: each for each in scores}.values()
    return {each: Smooth(0.0, 1.0, 1, each.knots if each in last else ()) for each in scores}


def _regression(gram: Floats, products: Floats) -> Floats:
    """Return slopes that depend on no column's units, and are 0 for one that does not move."""
    scales = np.where(gram.diagonal() > 0, gram.diagonal(), 1) ** 0.5
    return np.linalg.lstsq(gram / np.outer(scales, scales), products / scales, 1e-9)[0] / scales


def _scale(
    sizes: Floats, weights: Floats, is_mover: Mask
) -> tuple[Floats, Floats, tuple[float, ...]]:
    """Return the sizes in order, their normal scores about the weighted mean, and the knots."""
    order = np.argsort(sizes)
    sizes = sizes[order]
    # Units that differ only by rounding, as those that never move, must share a score.
    ends = np.append(np.flatnonzero(np.diff(sizes) > 1e-6 * sizes[-1]) + 1, len(sizes))
    starts = np.append(0, ends[:-1])
    scores = np.repeat(ndtri((starts + ends) / 2 / len(sizes)), ends - starts)
    scores -= np.average(scores, weights=weights[order])
    # A unit that never moves shows no slope, so the spline may bend only among the others.
    count = min(_MOST_KNOTS, is_mover.sum() // _UNITS_A_KNOT)
    shares = ndtr(np.linspace(-2, 2, count))
    knots = np.unique(np.quantile(scores[is_mover[order]], shares, method="nearest"))
    return sizes, scores, tuple(knots) if len(knots) > 2 else ()


def _moves(
    units: Ints, times: Ints, values: Floats, differences: bool
) -> tuple[Ints, Ints, Floats]:
    """Return the unit, the period and the amount of each move, along the last axis of values."""
    if not differences:
        sums = np.add.reduceat(values, run_starts(units), axis=-1)
        return units, times, values - (sums / np.bincount(units)).take(units, -1)
    later = np.flatnonzero(units[1:] == units[:-1])
    return units[1:].take(later), times[1:].take(later), np.diff(values).take(later, -1)


def _sizes(units: Ints, times: Ints, moves: Floats, usual: Floats) -> Floats:
    """Return each unit's root mean square, along the last axis. Every unit has a move."""
    counts, squares = np.bincount(units), (moves - usual.take(times, -1)) ** 2
    return np.sqrt(np.add.reduceat(squares, np.cumsum(counts) - counts, axis=-1) / counts)
