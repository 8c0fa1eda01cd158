"""The rows that a model is fitted on, wherever they are, and passes over them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..exceptions import NoRowsError
from ..options import Cross, Specification, columns_of
from ..runtime import Work, meanwhile
from .cells import effects_of
from .excerpt import Excerpt, Subsample
from .features import Feature, Features
from .keys import Keys
from .pairing import dropped_by_reason, nothing_left
from .part import Part
from .partitions import Partitions
from .pooling import Drawn, Grouping, Pooled, drawn_by_group, drawn_in_levels
from .roles import Columns
from .selection import Found, Keep, Selection
from .summary import RowCounts, SampleSummary, Spread, spreads_in
from .table import Table

_THREADED_ROWS = 2**18


@dataclass(frozen=True)
class Sample:
    """Only the partitions of ``tables`` hold rows. The rest is sums, or figures by unit.

    Passes run as a part of ``work``, so each public call gives the sample its own. Each exposure
    has the distribution of its levels in ``pooled``.
    """

    tables: Partitions
    selection: Selection
    rows: RowCounts
    summary: SampleSummary
    work: Work
    pooled: dict[Feature, Pooled] = field(default_factory=dict)

    @property
    def outline(self) -> Table:
        """The whole panel's columns and labels. Their values may be elsewhere."""
        return self.tables.outline

    @property
    def keys(self) -> Keys:
        return self.outline.keys

    @property
    def units(self) -> Ints:
        """The codes of the units that have fitted rows."""
        return self.summary.units.keys

    @property
    def unit_labels(self) -> pd.Index:
        return self.keys.unit_labels[self.units]

    @property
    def unit_weights(self) -> Floats:
        return self.summary.units.values[:, 1]

    @property
    def weight(self) -> float:
        return float(self.unit_weights.sum())

    @property
    def nobs(self) -> int:
        return int(self.rows.periods.sum())

    @property
    def outcome_mean(self) -> float:
        """The weighted mean in levels, over all the rows that are read."""
        return self.summary.spreads[self.selection.spec.outcome].mean

    def dropped(self) -> dict[str, int]:
        empty = {"empty row": self.keys.n_empty} if self.keys.n_empty else {}
        return empty | dropped_by_reason(self.rows.dropped, self.selection.spec.difference)

    def labels(self, name: Hashable) -> pd.Index:
        """Return the labels that the codes of a column or an index level stand for."""
        return self.outline.categories(name).labels

    def total(self, name: str, function: Callable[[Part], Found]) -> Found:
        """Make one pass, and merge what ``function`` finds in each part with fitted rows."""
        found = self.tables.total(name, partial(self.selection.apply, function), self.work)
        assert found is not None
        return found

    def excerpt(self, groups: Hashable = None) -> Excerpt:
        """Return a few whole units, with the model's variables and any column of groups."""
        columns = _excerpted(self.selection, groups, self.outline)
        drawing = partial(self.total, "excerpt", partial(_subsample, self.selection, groups))
        if groups is None:
            return self.work.once(self.summary, drawing).excerpt(self.keys, columns)
        return drawing().excerpt(self.keys, columns)

    def values_of(self, feature: Feature) -> Floats:
        """Return a feature's values over the level rows, or an exposure's levels, in order."""
        if feature.exposure is not None:
            return self.pooled[feature].levels
        return np.sort(np.concatenate(self.total("values", partial(_values, feature))))

    def days_by_group(self, feature: Feature, grouping: Grouping | None) -> Drawn:
        """Return the distribution of an exposure's levels in each group of the fitted rows."""
        return self.total("days", partial(drawn_by_group, feature, self.nobs, grouping))

    def reading(
        self, role: str, numbers: Sequence[Hashable] = (), categories: Sequence[Hashable] = ()
    ) -> Sample:
        """Return the same rows, with these columns at hand too."""
        names = [part for name in (*numbers, *categories) for part in columns_of(name)]
        self.outline.require((role, name) for name in names)
        return replace(self, tables=self.tables.reading(numbers, categories, self.work))


def select_sample(
    tables: Partitions,
    spec: Specification,
    features: Features,
    keep: Keep | None,
    also: Callable[[Part], Found],
    work: Work,
) -> tuple[Sample, Found]:
    """Select the rows that have every feature. The same pass merges what ``also`` finds in them."""
    keys = tables.outline.keys
    effects = effects_of(spec, keys)
    singletons = None if tables.count == 1 else (np.empty(0, np.int64),) * len(effects)
    while True:  # dropping one singleton can make another
        selection = Selection(spec, features, effects, singletons, keep)
        rows, sums = tables.total("sample", partial(_summarise, selection, also), work)
        if spec.difference.needs_step and spec.difference.step is None:
            keys.refuse_rare_step(rows.gaps.keys, rows.gaps.values[:, 0])
        if sums is None:
            raise NoRowsError(_why_empty(rows, spec, keys))
        summary, subsample, found = sums
        alone = summary.singletons(effects)
        if singletons is None or not any(map(len, alone)):
            break
        singletons = tuple(map(np.union1d, singletons, alone))
    work.once(summary, lambda: subsample)
    return _with_pooled(Sample(tables, selection, rows, summary, work)), found


def _with_pooled(sample: Sample) -> Sample:
    if not (exposed := [each for each in sample.selection.features if each.exposure is not None]):
        return sample
    drawn = sample.total("days", partial(drawn_in_levels, exposed, sample.nobs))
    return replace(sample, pooled={f: d.pooled(f) for f, d in zip(exposed, drawn, strict=True)})


def _summarise(
    selection: Selection, also: Callable[[Part], Found], table: Table, work: Work
) -> tuple[RowCounts, tuple[SampleSummary, Subsample, Found] | None]:
    part = selection.part(table, work)
    if not len(part.selected.rows):
        return RowCounts.of(part), None
    threads = part.threads if len(part.selected.rows) > _THREADED_ROWS else 1

    def from_columns() -> tuple[dict[Hashable, Spread], Subsample]:
        return spreads_in(selection, part), _subsample(selection, None, part)

    with meanwhile(from_columns, threads) as waiting:
        rows, summary, found = RowCounts.of(part), SampleSummary.of(selection, part), also(part)
    spreads, subsample = waiting()
    return rows, (replace(summary, spreads=spreads), subsample, found)


def _subsample(selection: Selection, groups: Hashable, part: Part) -> Subsample:
    return Subsample.of(part, _excerpted(selection, groups, part.table))


def _excerpted(selection: Selection, groups: Hashable, table: Table) -> Columns:
    own, further = selection.columns(table), [] if groups is None else [table.categories(groups)]
    crosses = [each.name for each in (*own, *further) if isinstance(each.name, Cross)]
    parts = [table.categories(name) for each in crosses for name in each.columns]
    return Columns([*own.modelled, *further], [*own.groups, *parts], own.weights)


def _values(feature: Feature, part: Part) -> list[Floats]:
    return [part.levels.read(feature)]


def _why_empty(rows: RowCounts, spec: Specification, keys: Keys) -> str:
    if spec.trends is None or not rows.dropped[:, -1].any():
        return nothing_left(keys, spec.difference, rows.dropped, rows.missing)
    return (
        f"There are too few periods for trends of degree {spec.trend_degree}: each "
        f"{spec.trends} needs more than {spec.trend_degree + 1}, or its trend fits all its "
        "rows exactly. Lower trend_degree=, use larger groups, or leave trends= out."
    )
