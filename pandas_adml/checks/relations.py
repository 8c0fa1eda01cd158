"""Finding the columns that are made from a source, and grading the evidence.

Evidence is counted in distinct moves, less what a relation is free to fit: counties that share
their state's series count once, and rows where nothing changes not at all. Each search looks at a
few hundred rows of all the columns at once, and then at every row of the suspects.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..data.labels import is_nested
from ..data.sums import compact
from ..data.variables import Variable

NONE, LIKELY, CERTAIN = range(3)
_AMPLE = 12  # distinct observations that chance does not explain
_EXACT = 1e-6  # the share of a variance that single precision or printed decimals leave
_PILOT_ROWS = 512
# Golden-ratio steps fall in with no period, as a fixed stride could.
_PILOT_SHARES = np.sort(np.arange(_PILOT_ROWS) * 0.6180339887498949 % 1)

Graded = Iterator[tuple[Variable, int]]


class Source:
    """The finite values ``x`` in some ``rows`` of the columns, in (unit, time) order."""

    def __init__(self, rows: Ints, units: Ints, times: Ints, x: Floats) -> None:
        finite = np.isfinite(x)
        kept = slice(None) if finite.all() else finite.nonzero()[0]
        self.rows, self.units, self.times, self.x = rows[kept], units[kept], times[kept], x[kept]
        self._joint: tuple[list[Variable], Floats, Floats] | None = None

    @cached_property
    def later(self) -> Ints:
        """The places that follow another of their unit or, in a cross-section, any other."""
        follows = self.units[1:] == self.units[:-1]
        return np.flatnonzero(follows if follows.any() else ~follows) + 1

    @cached_property
    def codes(self) -> Ints:
        return _ranks(self.x)

    def like(self, column: Variable) -> Source:
        return Source(self.rows, self.units, self.times, column.take(self.rows).astype(float))

    def values_of(self, columns: list[Variable], places: Ints) -> Floats:
        rows = self.rows[places]
        values = np.array([each.values[rows] for each in columns], float)
        return values.reshape(len(columns), len(rows))

    def change(self, values: Floats) -> Floats:
        return values[..., self.later] - values[..., self.later - 1]

    def count_moves(self, where: Mask | bool = True, beside: Floats | None = None) -> int:
        """Count the distinct (period, from, to) of x, or of x and another column, where x moves."""
        at = self.later[(self.change(self.codes) != 0) & where]
        codes = self.codes if beside is None else _combine(self.codes, _ranks(beside))
        return len(np.unique(_combine(self.times[at], _combine(codes[at - 1], codes[at]))))

    def fit(self, terms: Floats, values: Floats) -> tuple[float, int]:
        """Return the share of the values that the terms leave, and the parameters used."""
        values = _standardized(values)
        left, rank = _residuals(terms, values)
        # Large and small units alone give a close fit in levels, so judge the changes too.
        return max(np.mean(left**2), _share(self.change(left), self.change(values))), rank + 1

    @cached_property
    def telling_places(self) -> Ints:
        """A few places. A source that is mostly one value shows its products only in the others."""
        middle = np.sort(self.x)[[(len(self.x) - 1) // 2, len(self.x) // 2]].mean()
        rare = _pilot_rows(np.flatnonzero(self.x != middle))
        return np.union1d(_pilot_rows(np.arange(len(self.x)))[::4], rare[:: 1 + len(rare) // 64])

    @cached_property
    def curve_changes(self) -> tuple[Ints, Floats]:
        """A few later places, and a basis for the changes there in the usual functions of x."""
        few = _pilot_rows(self.later)
        terms = np.subtract(*np.hsplit(_curves(self.x[np.concatenate([few, few - 1])]), 2))
        return few, _basis(_standardized(terms))

    def joint_terms(self, partners: list[Variable]) -> tuple[Floats, Floats]:
        """Return each partner's in the `telling_places`, and their mean products."""
        if self._joint is None or [*map(id, self._joint[0])] != [*map(id, partners)]:
            few = self.telling_places
            terms = _joint_terms(self.x[few], self.values_of(partners, few))
            gram = terms @ terms.swapaxes(1, 2) / len(few) + 1e-12 * np.eye(terms.shape[1])
            self._joint = partners, terms, gram  # only the last, since there may be many
        return self._joint[1:]

    @cached_property
    def in_step(self) -> bool:
        """Whether x is a share times a shock, so that every period repeats one cross-section."""
        periods = _combine(self.times[self.later], self.times[self.later - 1])
        then, step = (_centred(v, periods) for v in (self.x[self.later - 1], self.change(self.x)))
        spread = np.bincount(periods, then**2)
        varies = spread > 1e-12 * spread.max(initial=0)
        slopes = np.bincount(periods, then * step) / np.where(varies, spread, np.inf)
        left = (step - slopes[periods] * then) * varies[periods]
        return _share(left, self.change(self.x)) < 1e-4


def functions(source: Source, columns: list[Variable], tables: bool = True) -> Graded:
    """Grade each column as a function of x alone: a usual formula or, with ``tables``, any."""
    places = np.arange(len(source.x))
    for few in (_pilot_rows(places), places[::5], places)[:: 1 if len(places) > 5000 else 2]:
        if not columns or len(few) < _AMPLE:
            return
        seen = source.values_of(columns, few[np.argsort(source.x[few])])
        steps = seen[:, 1:] - seen[:, :-1]
        # Along x, noise turns at most steps and crosses its range often. A function does neither.
        crossings = [_AMPLE + (0 if c.labels is None else len(c.labels)) for c in columns]
        smooth = np.abs(steps).sum(axis=1) <= crossings * np.ptp(seen, axis=1)
        both = ((columns[at], steps[at]) for at in smooth.nonzero()[0])
        columns = [column for column, own in both if np.mean(own[1:] * own[:-1] < 0) < 0.5]
    for column in columns:
        values = column.take(source.rows).astype(float)
        if not source.change(values).any():
            continue
        grade = _as_formula(source, values)
        if is_nested(source.times, values):
            # Any two national series are functions of each other, and often rise together.
            yield column, min(grade, LIKELY) * is_nested(source.times, source.x)
        elif grade == CERTAIN or not tables or (source.in_step and source.like(column).in_step):
            yield column, grade
        else:
            yield column, max(grade, _as_table(source, values, column.labels is not None))


def _as_formula(source: Source, values: Floats) -> int:
    curves = _curves(source.x)
    for terms in (curves[:1], curves[3:4], curves[:2], curves):
        left, rank = source.fit(terms, values)
        if left <= _EXACT:
            is_line = np.array_equal(terms, curves[:1])
            return CERTAIN if is_line else _grade(source.codes.max() + 1 - rank)
    return NONE


def _as_table(source: Source, values: Floats, categorical: bool) -> int:
    """Grade a threshold, bins or another shape: equal x give equal values, with few turns."""
    codes, scaled = source.codes, _standardized(values)
    if np.mean(_centred(scaled, codes) ** 2) > _EXACT:
        return NONE
    distinct, order = codes.max() + 1, np.argsort(codes, kind="stable")
    by_repeats = _grade(source.count_moves() - 2 * distinct)  # one move up and one down is free
    steps = np.diff(np.bincount(codes, _ranks(values)) / np.bincount(codes))
    signs = np.sign(steps[steps != 0])
    bins = len(np.unique(values)) if categorical else 0
    turns = len(signs) + 1 - bins if categorical else int(np.count_nonzero(np.diff(signs)))
    # Units that never overlap, and each grow, put any two columns in the same order.
    mixed = np.count_nonzero(np.diff(source.units[order]))
    if not len(signs) or turns > 4 or min(distinct, 2 * mixed) < _AMPLE * (2 + turns) + 4 * bins:
        return by_repeats
    moved = source.change(values) != 0
    by_order = _grade(source.count_moves(moved) - 4 * turns - bins)
    starts = len(np.unique(codes[source.later[moved] - 1]))
    # A cause with a large effect also splits x in two, but leaves a gap where a cut leaves none.
    gaps = np.diff(np.bincount(codes, source.x) / np.bincount(codes))
    sure = starts >= _AMPLE and np.median(gaps[steps != 0]) < 30 * np.median(gaps)
    return max(by_repeats, by_order if sure else min(by_order, LIKELY))


def near_functions(
    source: Source, columns: list[Variable], most_curved: float, most_straight: float
) -> Iterator[tuple[Variable, float]]:
    """Yield each column whose changes a curve of x nearly gives, with the share that it leaves."""
    few, basis = source.curve_changes
    seen = _standardized(source.values_of(columns, few) - source.values_of(columns, few - 1))
    rough = 1 - np.square(seen @ basis).sum(axis=1) / len(few)
    periods = source.times[source.later]
    for column in (columns[at] for at in np.flatnonzero((rough < 0.3) & seen.any(axis=1))):
        if source.count_moves() - len(np.unique(periods)) < 3 * _AMPLE or source.in_step:
            return
        steps = source.change(column.take(source.rows))
        moved, steps = steps != 0, _centred(steps, periods)
        terms = np.array([_centred(each, periods) for each in source.change(_curves(source.x))])
        left, straight = (_residuals(each, steps)[0] for each in (terms, terms[:1]))
        # A curve can fit a few giant rows, so the usual row must fit too.
        usual = _share(np.median(np.abs(left[moved])), np.median(np.abs(steps[moved])))
        share = max(_share(left, steps), usual)
        if share < (most_curved if _share(left, straight) < 0.5 else most_straight):
            yield column, share


def products(source: Source, *groups: list[Variable]) -> Iterator[tuple[Variable, Variable, int]]:
    """Grade each column as a sum, product or ratio of x and a partner, logged or not."""
    columns, start = [column for group in groups for column in group], 0
    if len(columns) < 2:
        return
    seen = source.values_of(columns, source.telling_places)
    # Two rare dummies would match wherever they happen to share their one row here.
    targets = _standardized(seen).T * (np.count_nonzero(np.diff(seen), axis=1) > 6)
    for some in (group[at : at + 64] for group in groups for at in range(0, len(group), 64)):
        terms, gram = source.joint_terms(some)
        sums = (terms.reshape(-1, len(targets)) @ targets).reshape(*terms.shape[:2], -1)
        explained = (sums * np.linalg.solve(gram, sums)).sum(axis=1) / len(targets) ** 2
        np.fill_diagonal(explained[:, start:], 0)
        start += len(some)
        for first, second in np.argwhere(explained > 1 - 10 * _EXACT):
            column, partner = columns[second], some[first]
            values, other = column.take(source.rows), partner.take(source.rows)
            left, rank = source.fit(_joint_terms(source.x, other), values)
            if left < _EXACT and source.fit(_curves(other), values)[0] > max(1e3 * left, 1e-9):
                yield column, partner, _grade(source.count_moves(beside=other) - rank)


def by_period(source: Source, columns: list[Variable]) -> Iterator[Variable]:
    """Yield each column that is a formula of x, or bins of it, with other numbers each period."""
    found: set[int] = set()
    for period in np.argsort(-np.bincount(source.times), kind="stable")[:50]:
        few = np.flatnonzero(source.times == period)[:500]
        if columns and len(few) >= 2 * _AMPLE:
            part = Source(source.rows[few], source.units[few], source.times[few], source.x[few])
            fits = {id(column): grade for column, grade in functions(part, columns)}
            varies = np.ptp(source.values_of(columns, few), axis=1) > 0
            columns = [c for c, v in zip(columns, varies, strict=True) if fits.get(id(c)) or not v]
            found |= {key for key, grade in fits.items() if grade == CERTAIN}
    for column in (each for each in columns if id(each) in found):
        values = column.take(source.rows).astype(float)
        steps = source.change(values)
        # Large and small units alone put two columns in line in every period.
        own = _share(_centred(steps, source.times[source.later]), _centred(values, source.times))
        if own > 1e-3 and source.count_moves(steps != 0) >= _AMPLE:
            yield column


def by_unit(source: Source, columns: list[Variable]) -> Iterator[Variable]:
    """Yield each column that is x times a number for each unit, as heat × south."""
    few = _pilot_rows(source.later[source.change(source.x) != 0])
    now, then = source.values_of(columns, few), source.values_of(columns, few - 1)
    x_now, x_then = source.x[few], source.x[few - 1]
    # Compare the changes: values far from zero are always in nearly the same ratio.
    expected, found = then * (x_now - x_then), (now - then) * x_then
    hits = (np.abs(found - expected) < 1e-2 * np.abs(expected)) & (x_now != 0)
    misses = ~hits & (now * x_then != then * x_now)
    for place in np.flatnonzero(hits.sum(axis=1) > 20 * misses.sum(axis=1)):
        if source.count_moves(np.isin(source.later, few[hits[place]])) >= _AMPLE:
            yield columns[place]


def _grade(evidence: int) -> int:
    return CERTAIN if evidence >= _AMPLE else LIKELY if evidence >= _AMPLE / 4 else NONE


def _ranks(values: Floats) -> Ints:
    """Number the values in order. Those that differ only by rounding are one."""
    distinct, at = np.unique(values, return_inverse=True)
    gaps = np.diff(distinct, prepend=distinct[0])
    return np.cumsum(gaps > 1e-5 * np.abs(values - np.median(values)).mean())[at]


def _centred(values: Floats, groups: Ints) -> Floats:
    return values - (np.bincount(groups, values) / np.maximum(np.bincount(groups), 1))[groups]


def _share(part: Floats, whole: Floats) -> float:
    total = np.sum(whole**2)
    return float(np.sum(part**2) / total) if total else np.inf


def _residuals(terms: Floats, targets: Floats) -> tuple[Floats, int]:
    """Return what the rows of ``terms`` leave of each row of ``targets``, and their rank."""
    basis = _basis(terms)
    return targets - targets @ basis @ basis.T, basis.shape[1]


def _basis(terms: Floats) -> Floats:
    basis, sizes, _ = np.linalg.svd(terms.T, full_matrices=False)
    return basis[:, sizes > 1e-10 * sizes[0]]


def _curves(x: Floats) -> Floats:
    """Return the usual functions of one variable."""
    u = _standardized(x)
    with np.errstate(all="ignore"):
        return _usable([u, u * u, u * u * u, np.log(x), np.log1p(x), np.sqrt(x), 1 / x, _exp(x)])


def _joint_terms(x: Floats, other: Floats) -> Floats:
    u, v = _standardized(x), _standardized(other)
    with np.errstate(all="ignore"):
        plain = [u, v, u * v, u * u, u * u * v, x / other, other / x]
        logged = [np.log(x), np.log(other), np.log(x) * v, x * _exp(other), x * _exp(-other)]
        return _usable([*plain, *logged, _exp(x) * other, _exp(-x) * other, _exp(x) / other])


def _exp(x: Floats) -> Floats:
    """Undo a logarithm. A wider range is no logarithm, and would fit single rows."""
    below = x - x.max(axis=-1, keepdims=True)
    return np.exp(below) * (below.min(axis=-1, keepdims=True) > -25)


def _usable(terms: list[Floats]) -> Floats:
    """Stack the terms as (..., terms, rows), standardised. One that is not finite becomes zero."""
    stacked = np.stack(np.broadcast_arrays(*terms), axis=-2)
    largest = np.abs(stacked).max(axis=-1)
    usable = np.isfinite(largest) & (largest > 0)
    stacked[~usable] = 0.0
    stacked /= np.where(usable, largest, 1.0)[..., None]
    return _standardized(stacked)


def _pilot_rows(rows: Ints) -> Ints:
    """Return a few hundred of the rows, spread over all, for a cheap first look."""
    if len(rows) <= _PILOT_ROWS:
        return rows
    places = (_PILOT_SHARES * len(rows)).astype(int)
    return rows[places[np.concatenate([[True], places[1:] > places[:-1]])]]


def _standardized(values: Floats) -> Floats:
    """Centre and scale along the last axis. A constant becomes zero."""
    centred = values - values[..., :1]
    centred -= centred.sum(axis=-1, keepdims=True) / values.shape[-1]
    spread = np.sqrt(np.einsum("...i,...i->...", centred, centred)[..., None] / values.shape[-1])
    return centred / np.where(spread > 0, spread, 1.0)


def _combine(first: Ints, second: Ints) -> Ints:
    """Return a code for each pair of codes that occurs."""
    width = int(second.max(initial=0)) + 1
    size = (int(first.max(initial=0)) + 1) * width
    return compact(first.astype(np.int64) * width + second, size)[1]
