"""Passes over the sample, a block of whole units at a time."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from ..arrays import Floats, Ints, run_starts
from ..data.cells import elapsed
from ..data.pairing import Pairs
from ..data.part import Part, Rows
from ..data.sample import Sample
from ..data.sums import merge
from ..exposure import Exposure
from ..runtime import map_in_order
from .dictionary import Dictionary
from .effects import FixedEffects, dense_dummies
from .planning import plan_blocks
from .totals import Summands, Totals
from .transforms import Transformation

Result = TypeVar("Result")

# Below this many values in all, threads cost more than they save.
_THREADED_VALUES = 2**23
# From this many terms on, every further Gram matrix in memory counts.
WIDE = 2500


class Segment(NamedTuple):
    bucket: int
    levels: slice
    fitted: slice


class Block:
    """The rows of some whole units, each in time order.

    Attributes
    ----------
    levels, fitted
        All the rows that are read, and those among them that stand for a transformed row.
    positions
        The fitted rows' places among those of their part.
    paired, steps
        How those are related and, where the transformation needs it, each level row's time.
    segments
        Its units stand in the order of their fold buckets. These are each bucket's rows.
    """

    def __init__(self, blocking: Blocking, part: Part, units: Ints) -> None:
        selected, (level_starts, fitted_starts) = part.selected, part.once(_starts)
        levels, lengths = _ranges(level_starts, units)
        self.positions, counts = _ranges(fitted_starts, units)
        whole, rows = selected.paired, selected.rows.take(levels)
        # How far each fitted row's unit moves, from its place in the part to that in the block.
        shift = np.repeat(np.cumsum(lengths) - lengths - level_starts[units], counts)
        later = whole.later.take(self.positions) + shift
        earlier = None if whole.earlier is None else whole.earlier.take(self.positions) + shift
        numbers = np.repeat(np.arange(len(units)), counts)
        paired = Pairs(later, earlier, numbers, whole.weights.take(self.positions), len(rows))
        self.levels, self.fitted = Rows(part, rows), Rows(part, rows.take(later))
        self.segments = _segments(blocking.buckets[selected.unit_codes[units]], lengths, counts)
        times = self.levels.times if blocking.transformation.rank else np.empty(0, int)
        self.paired, self.steps = paired, elapsed(part.table.keys)[times]
        self.n_effects = len(blocking.effects.sizes)
        self._dummies, self._levels = part.once(blocking.effects.dummies), levels
        self._lengths = lengths
        self.outcome, scales = blocking.outcome.of(self)
        self.transform = blocking.transformation.of(paired, self.steps, scales)

    @cached_property
    def effects(self) -> tuple[Ints, Floats]:
        """The level dummies of the effects across units, as two (rows, effects) arrays.

        They give the column that each row has an entry in, and that entry.
        """
        columns, entries = self._dummies[0].take(self._levels, 0), self._dummies[1]
        return columns, np.ones(columns.shape) if entries is None else entries.take(self._levels, 0)

    @cached_property
    def level_units(self) -> Ints:
        """Each level row's unit, counted from 0."""
        return np.repeat(np.arange(len(self._lengths)), self._lengths)

    def functions(self, dictionary: Dictionary) -> tuple[Floats, Floats]:
        """Return T and C in levels, which all who read the block share."""
        return self.levels.once(id(dictionary), partial(dictionary.functions, self.levels))

    def in_fitted_rows(self, levels: Floats) -> Floats:
        return levels if len(levels) == len(self.fitted) else levels.T.take(self.paired.later, 1).T

    def dense_dummies(self) -> Floats:
        """Return the same dummies as one (rows, ``n_effects``) array."""
        return dense_dummies(*self.effects, self.n_effects)


@dataclass(frozen=True, eq=False)
class Outcome:
    """What the terms are fitted to. It is a column, unless the model makes something of that."""

    name: Hashable

    def of(self, block: Block) -> tuple[Floats, Floats | None]:
        """Return y in levels, and any factor for each row. The block has no transform yet."""
        return block.levels.numbers(self.name), None


BySegment = Callable[[Block], Sequence[Summands]]


@dataclass(frozen=True)
class Blocking:
    """How to cut a part into blocks, for a dictionary of ``width`` columns.

    ``buckets`` has each unit's bucket. A pass that ``writes_terms`` takes short blocks.
    """

    outcome: Outcome
    transformation: Transformation
    effects: FixedEffects
    buckets: Ints
    width: int
    exposures: tuple[Exposure, ...] = ()
    writes_terms: bool = False

    def map(
        self, function: Callable[[Block], Result], part: Part, plan: list[Ints] | None = None
    ) -> Iterator[Result]:
        plan = plan or self._plan(part, self.writes_terms)
        is_large = len(part.selected.rows) * (self.width + 16) >= _THREADED_VALUES
        threads = part.threads if is_large and self.width < WIDE else 1
        part.progress.expect(len(plan))
        for result in map_in_order(lambda units: function(Block(self, part, units)), plan, threads):
            part.progress.tick()
            yield result

    def total(self, function: Callable[[Block], Result], part: Part) -> Result:
        return reduce(merge, self.map(function, part))

    def totals(self, function: BySegment, count: int, part: Part) -> tuple[Floats, ...]:
        plan, buckets = self._plan(part, is_short=True), self.buckets[part.selected.unit_codes]
        in_blocks = np.concatenate([np.unique(buckets[units]) for units in plan])
        totals = Totals(np.bincount(in_blocks, minlength=count) == 1, self.width >= WIDE)

        def write(block: Block) -> list[tuple[int, Summands]]:
            own = (each.bucket for each in block.segments)
            return totals.write(zip(own, function(block), strict=True))

        for left in self.map(write, part, plan):
            totals.add(left)
            del left  # or it would outlast the next block's
        return totals.sums

    def _plan(self, part: Part, is_short: bool) -> list[Ints]:
        if not len(part.selected.rows):
            return []
        lengths, buckets = np.diff(part.once(_starts)[0]), self.buckets[part.selected.unit_codes]
        n_exposed = sum(len(each.columns) for each in self.exposures)
        return plan_blocks(lengths, buckets, self.width, n_exposed, is_short)


@dataclass(frozen=True)
class Passes:
    """Runs a function on every block of the sample. Each call is one pass over the data."""

    sample: Sample
    blocking: Blocking

    def total(self, name: str, function: Callable[[Block], Result], by_bucket: bool) -> Result:
        """Merge the results. Unless ``by_bucket``, each block is one segment."""
        return self.sample.total(name, self.over_a_part(function, by_bucket))

    def over_a_part(
        self, function: Callable[[Block], Result], by_bucket: bool
    ) -> Callable[[Part], Result]:
        blocking = replace(self.blocking, buckets=by_bucket * self.blocking.buckets)
        return partial(blocking.total, function)

    def totals(self, name: str, function: BySegment, groups: Ints) -> tuple[Floats, ...]:
        """Add up each segment's result within ``groups`` of buckets, the first axis of each."""
        blocking = replace(self.blocking, buckets=groups[self.blocking.buckets])
        return self.sample.total(name, partial(blocking.totals, function, groups.max() + 1))


def _segments(buckets: Ints, n_levels: Ints, n_fitted: Ints) -> list[Segment]:
    """Return the rows of each run of units in one bucket, given each unit's numbers of rows."""
    last = np.flatnonzero(np.diff(buckets, append=-1))

    def runs(counts: Ints) -> list[slice]:
        return [slice(*ends) for ends in pairwise([0, *np.cumsum(counts)[last].tolist()])]

    return list(map(Segment, buckets[last].tolist(), runs(n_levels), runs(n_fitted)))


def _starts(part: Part) -> tuple[Ints, Ints]:
    """Return where each unit's level rows start, and its fitted rows, with the ends last."""
    levels, fitted = part.selected.units, part.selected.paired.units
    return np.append(run_starts(levels), len(levels)), np.append(run_starts(fitted), len(fitted))


def _ranges(starts: Ints, units: Ints) -> tuple[Ints, Ints]:
    """Return each unit's run of positions, one after another, and the runs' lengths."""
    stops = starts[1:].take(units)
    lengths = stops - starts.take(units)
    ends = np.cumsum(lengths)
    return np.arange(ends[-1]) + np.repeat(stops - ends, lengths), lengths
