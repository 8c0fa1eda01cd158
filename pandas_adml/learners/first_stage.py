"""The default rule's first stage: how far the instruments move each row's dose, and each term.

The linear first stage gives one shock for each dose. Its strength may then vary with the dose's
usual level and with the controls. A term's instrument is that move times the term's slope.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..data.features import Feature, Features
from ..data.sums import Keyed
from ..design.absorbing import effects_of, remove_effects
from ..design.blocks import Block
from ..design.functions import Moved
from ..design.loadings import Loadings
from ..design.moments import Design
from .instruments import net_of
from .prior import fit_prior, ridge_penalties
from .problem import Means, Problem
from .quadratic import least_squares

# Above this many bytes, the moments are summed by the folds of one split, and not by bucket.
_BUCKET_MEMORY = 256 * 2**20
_RIDGE = 1e-6


class Factors(NamedTuple):
    """T's ``slopes`` at the usual doses, in multiples of their line's, and those times the moves.

    Both are added over the doses, and multiply the fitted rows' ``controls``.
    """

    moved: Floats
    slopes: Floats
    controls: Floats


@dataclass(frozen=True)
class Moves:
    """A function of a block that returns an instrument for each of the endogenous ``columns``.

    Attributes
    ----------
    shocks, errors
        For each dose, the unscaled columns' combinations that are its linear first stage's
        prediction, with a mean square of one, and its residual in the dose's own units.
    spans
        Each dose's observed range.
    strengths
        For each bucket, the held-out coefficients of each dose's move on its shock times the
        terms' slopes. Without them the move is the shock itself.
    effects
        The unscaled instruments' coefficients on the fixed effects across units.
    """

    design: Design
    doses: Features
    columns: Ints
    shocks: Floats
    errors: Floats
    spans: Floats
    strengths: Floats | None = None
    effects: Floats | None = None

    def __call__(self, block: Block, combinations: Floats | None = None) -> Floats:
        """Return the instruments, or else these (columns, sums) combinations of them."""
        factors = self.factors(block)
        if combinations is None:
            return self.unscaled(block, factors) / self.scales
        sums = self._on_all(combinations.T)
        rows = self.design.dictionary.combine(factors.moved, factors.controls, sums).T
        return self._transformed(block, rows, sums.T[self.columns])

    @property
    def scales(self) -> Floats:
        return self.design.scales[self.columns]

    def unscaled(self, block: Block, factors: Factors | None = None) -> Floats:
        moved, _, controls = factors or self.factors(block)
        rows = self.design.dictionary.some_values(moved, controls, self.columns)
        return self._transformed(block, rows)

    def sums_with(self, block: Block, others: Floats) -> Floats:
        """Return the unscaled sums, before any effects, with columns that are net of the units."""
        moved, _, controls = self.factors(block)
        return self.design.dictionary.sum_terms(others, moved, controls)[:, self.columns]

    def factors(self, block: Block) -> Factors:
        transform, count, dictionary = block.transform, len(self.doses), self.design.dictionary
        levels = self.design.in_levels(block, np.vstack([self.shocks, self.errors]))
        shocks, errors = transform.apply(levels[:, :count]), levels[:, count:]
        if transform.removes_levels:
            errors = errors - _unit_means(block, errors)  # that part is the unit's own level
        controls = block.in_fitted_rows(block.functions(dictionary)[1])
        moved, slopes = np.zeros((2, len(dictionary.widths), len(controls)))
        for place, dose in enumerate(self.doses):
            usual = block.fitted.read(dose) - errors[transform.later, place]
            own = self._slopes(block, dose, usual.clip(*self.spans[place]))
            move = shocks[:, place]
            if self.strengths is not None:
                strengths = self._on_all(self.strengths[[each.bucket for each in block.segments]])
                segments = [each.fitted for each in block.segments]
                move = move * Loadings.of(dictionary, controls, strengths, segments).times(own)
            moved[own.places] += move * own.values
            slopes[own.places] += own.values
        return Factors(moved.T, slopes.T, controls)

    def _transformed(
        self, block: Block, rows: Floats, combinations: Floats | None = None
    ) -> Floats:
        transform, effects = block.transform, self.effects
        if effects is not None and transform.is_unfiltered:
            remove_effects(rows, block.effects, effects, combinations)
        elif effects is not None:
            fitted_effects = np.zeros((transform.n_levels, rows.shape[1]))
            remove_effects(fitted_effects, block.effects, effects, combinations)
            rows += transform.filtered(fitted_effects)
        return transform.within_units(rows)

    def _on_all(self, coefficients: Floats) -> Floats:
        """Spread rows of coefficients on the scaled ``columns`` over all the unscaled."""
        out = np.zeros((len(coefficients), self.design.dictionary.size))
        out[:, self.columns] = coefficients / self.scales
        return out

    def _slopes(self, block: Block, dose: Feature, usual: Floats) -> Moved:
        dictionary, scales = self.design.dictionary, self.design.scales
        slopes = dictionary.doses.slopes(block.fitted, dose, usual)
        line = slopes.values[0, 0] / scales[dictionary.lines[dose]]
        return Moved(slopes.places, slopes.values / line)


def _unit_means(block: Block, levels: Floats) -> Floats:
    units = block.level_units
    return (Keyed.sum(units, levels).values / np.bincount(units)[:, None])[units]


@dataclass(frozen=True)
class ByFold:
    """Sums moments within ``groups`` of buckets, which each of the ``splits`` deals to folds."""

    problem: Problem
    groups: Ints
    splits: Ints

    @classmethod
    def of(cls, problem: Problem) -> ByFold:
        splits = problem.folds.splits
        if 16 * splits.shape[1] * len(problem.terms) ** 2 <= _BUCKET_MEMORY:
            return cls(problem, np.arange(splits.shape[1]), splits)
        return cls(problem, splits[0], np.arange(problem.folds.count)[None])

    def means(self, pairs: Callable[[Block], list[tuple[Floats, Floats]]]) -> list[Floats]:
        """Return each group's share of mean(a b'), for each (a, b) that is found in a block."""
        sums = self.problem.passes.totals("instruments", partial(_products, pairs), self.groups)
        return [np.divide(each, self.problem.weight, out=each) for each in sums]

    def held_out(self, shares: Floats) -> Iterator[Floats]:
        """Yield, for each split, every fold's sum of its groups' ``shares``."""
        for split in self.splits:
            yield np.tensordot(split == np.arange(self.problem.folds.count)[:, None], shares, 1)


def _products(
    pairs: Callable[[Block], list[tuple[Floats, Floats]]], block: Block
) -> list[tuple[Floats, ...]]:
    found, roots = pairs(block), np.sqrt(block.transform.weights)[:, None]
    # An array that is paired with itself stays one array, whose product is half the work.
    scaled = {id(each): each for pair in found for each in pair}
    if (roots != 1).any():
        scaled = {key: each * roots for key, each in scaled.items()}
    found = [(scaled[id(a)], scaled[id(b)]) for a, b in found]
    return [tuple(a[s.fitted].T @ b[s.fitted] for a, b in found) for s in block.segments]


def controls_slopes(gram: Floats, controls: Ints, columns: Ints) -> Floats:
    """Regress some columns on the controls, with just enough ridge for terms that repeat."""
    own = gram[np.ix_(controls, controls)]
    return np.linalg.solve(own + _RIDGE * np.diag(own.diagonal()), gram[np.ix_(controls, columns)])


def predicted_moves(problem: Problem, by_fold: ByFold) -> Moves:
    design, terms = problem.design, problem.terms
    dictionary, gram = design.dictionary, problem.total.gram[0] / problem.weight
    doses = tuple(each for each in dictionary.lines if each.role == "treatment")
    lines = np.array([dictionary.lines[each] for each in doses])
    controls = terms[~dictionary.is_endogenous[terms]]
    columns = np.append(lines, list(dictionary.instrument_lines.values()))
    netted = net_of(gram, controls, columns, controls_slopes(gram, controls, columns))
    rests, instruments = np.split(netted, [len(doses)])
    first = least_squares(instruments @ gram @ instruments.T, instruments @ gram @ rests.T)[0]
    shocks = first.T @ instruments
    sizes = np.einsum("dc,dc->d", shocks @ gram, shocks)

    # A line is a multiple of its dose, so their spreads in levels convert the one to the other.
    seen = [problem.passes.sample.summary.spreads[each.name] for each in doses]
    in_own_units = np.array([[each.about(each.mean)] for each in seen])
    moves = Moves(
        design,
        doses,
        terms[dictionary.is_endogenous[terms]],
        shocks=shocks / np.sqrt(sizes)[:, None] / design.scales,
        errors=(rests - shocks) * in_own_units / design.scales,
        spans=np.array([[each.low, each.high] for each in seen]),
    )
    strengths = _strengths(problem, by_fold, _net_of_effects(problem, moves), controls, sizes)
    return _net_of_effects(problem, replace(moves, strengths=strengths))


def _net_of_effects(problem: Problem, moves: Moves) -> Moves:
    if not len(problem.passes.blocking.effects.sizes):
        return moves
    effects = effects_of(moves.unscaled, problem.passes, "instruments", True, moves.sums_with)
    return replace(moves, effects=effects)


def _strengths(
    problem: Problem, by_fold: ByFold, moves: Moves, controls: Ints, sizes: Floats
) -> Floats:
    """Cross-fit each dose on its shock times the slopes, net of the controls.

    The prior expects the strength to vary by a share of its own size, however weak that is.
    """
    dictionary, count = problem.design.dictionary, len(moves.columns)
    lines = [dictionary.lines[each] for each in moves.doses]
    beside = np.append(lines, controls)
    (shares,) = by_fold.means(partial(_beside_terms, moves, beside))
    scales = np.append(moves.scales, problem.design.scales[beside])
    shares /= np.outer(scales, scales)
    gram, (kept, others) = shares.sum(axis=0), np.split(range(len(shares[0])), [count + len(lines)])
    netting = net_of(gram, others, kept, controls_slopes(gram, others, kept))
    shares, strengths = netting @ shares @ netting.T, np.zeros((len(shares), count))
    gram = shares.sum(axis=0)
    for place, dose in enumerate(moves.doses, count):
        own = np.flatnonzero(dictionary.has(dose)[moves.columns] & (gram.diagonal()[:count] > 0))
        whole = Means(gram[np.ix_(own, own)], gram[own, place], gram[place, place], gram[:0])
        some = replace(problem, terms=moves.columns[own])
        prior = fit_prior(some, whole, sizes[place - count])
        penalties = np.diag(ridge_penalties(whole.gram, prior.noise / prior.variances))
        held = by_fold.held_out(shares[:, own][:, :, [*own, place]])
        for split, folds in zip(by_fold.splits, held, strict=True):
            training = folds.sum(axis=0) - folds
            fitted = np.linalg.solve(training[..., :-1] + penalties, training[..., -1:])[..., 0]
            strengths[:, own] += fitted[split] / len(by_fold.splits)
    return strengths[by_fold.groups]


def _beside_terms(moves: Moves, terms: Ints, block: Block) -> list[tuple[Floats, Floats]]:
    rows = np.hstack([moves.unscaled(block), moves.design.evaluate(block)[0][:, terms]])
    return [(rows, rows)]
