"""The (unit, time) keys of a panel: checked, coded and sorted."""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..exceptions import DataError, counted, listing, raise_all, show, warn
from ..options import Cross, columns_of
from .calendars import stray_parts
from .labels import canonical_order, plain, spread_runs, tidy_labels
from .spacing import Spacing, find_spacing
from .sums import compact
from .time_labels import Timeline, read_times, try_times
from .units import read_units

_TIME_NAMES = "t time year yr date datetime timestamp period month quarter qtr week day wave"
_TIME_WORDS = set(_TIME_NAMES.split())


@dataclass(frozen=True)
class Keys:
    """Each input row's unit and time, as codes into the sorted labels.

    ``order`` sorts the rows by unit, then time. ``spacing`` has no step until they are `spaced`.
    ``n_empty`` counts the wholly empty rows, which were taken out of the input. If several
    columns name a unit, ``unit_name`` is their `Cross`, and each label is a tuple.
    """

    unit_name: Hashable
    time_name: Hashable
    unit_labels: pd.Index
    time_labels: pd.Index
    units: Ints
    times: Ints
    order: Ints
    timeline: Timeline
    spacing: Spacing
    n_empty: int = 0

    @property
    def names(self) -> list[Hashable]:
        """The unit's columns, and then the time's."""
        return [*columns_of(self.unit_name), self.time_name]

    def spaced(self, step: float | str | pd.Timedelta | None, *, needs_step: bool) -> Keys:
        """Return the keys with their spacing. Times in one period of ``step`` become one."""
        if step is None and self.timeline.unit in ("number", "week"):
            self._check_parts(needs_step)
        spacing = find_spacing(self.timeline, step, self.time_name)
        if needs_step and spacing.step is None:
            raise DataError(
                f"The times in {show(self.time_name)} are irregular, with no evident step: "
                f"{listing(self.time_labels)}. Give the length of one step, as in "
                "difference(step=1) or step='year', or use step='observed' to treat these "
                "periods as consecutive."
            )
        if needs_step and step is None:
            unmerged = replace(self, spacing=spacing)
            unmerged.refuse_rare_step(*unmerged.count_gaps())
        positions, first, merged = np.unique(
            spacing.positions, return_index=True, return_inverse=True
        )
        keys = replace(self, spacing=replace(spacing, positions=positions))
        if len(positions) == len(merged):
            return keys
        labels, timeline = self.time_labels[first], self.timeline.take(first)
        keys = replace(keys, times=merged[self.times], time_labels=labels, timeline=timeline)
        raise_all(keys.duplicate_problems())
        return keys

    def _check_parts(self, needs_step: bool) -> None:
        strays, unit = stray_parts(self.time_labels)
        if not len(strays):
            return
        message = (
            f"The times in {show(self.time_name)} look like {unit}s, but there is no such {unit} "
            f"as {listing(strays)}. If those rows hold a year's mean or total, drop them. If they "
            "are periods like the rest, say so with step='observed' in difference()"
            + (", or with step='week' for weeks." if self.timeline.unit == "week" else ".")
        )
        if needs_step:
            raise DataError(message)
        warn(message)  # nothing is paired, so the order of the periods is not at stake

    def count_gaps(self) -> tuple[Ints, Ints]:
        """Return the distances from one row of a unit to its next, and how often each occurs."""
        places, positions = spread_runs(len(self.order) - 1) + 1, self.spacing.positions
        later, earlier = self.order[places], self.order[places - 1]
        gaps = positions[self.times[later]] - positions[self.times[earlier]]
        return np.unique(gaps[self.units[later] == self.units[earlier]], return_counts=True)

    def refuse_rare_step(self, gaps: Ints, counts: Ints) -> None:
        """Where units keep different calendars, the panel's step is not theirs: few rows pair."""
        if len(gaps) and counts.max() > 2 * counts[gaps == self.spacing.step].sum():
            usual = replace(self.spacing, step=int(gaps[counts.argmax()]))
            raise DataError(
                f"The times in {show(self.time_name)} have no evident step: the panel's periods "
                f"are {self.spacing.describe()} apart, but a unit's rows are most often "
                f"{usual.describe()} apart. Say which to pair, as in difference(step=2) or "
                "step='year'."
            )

    def earlier_rows(self, steps: int) -> Ints:
        """Return, for each input row, the input row of its unit ``steps`` steps before, or -1."""
        assert self.spacing.step is not None
        before = self.spacing.rows_before(self.units[self.order], self.times[self.order], steps)
        rows = np.empty(len(self.order), np.intp)
        rows[self.order] = np.where(before < 0, -1, self.order[before])
        return rows

    def describe_row(self, row: int) -> str:
        unit, time = self.unit_labels[self.units[row]], self.time_labels[self.times[row]]
        labels = [*unit, time] if isinstance(self.unit_name, Cross) else [unit, time]
        return ", ".join(f"{n} {show(x)}" for n, x in zip(self.names, labels, strict=True))

    def duplicate_problems(self) -> list[str]:
        units, times = self.units[self.order], self.times[self.order]
        repeats = (units[1:] == units[:-1]) & (times[1:] == times[:-1])
        rows = self.order[1:][repeats & ~np.concatenate([[False], repeats[:-1]])]
        if not len(rows):
            return []
        shown = "; ".join(self.describe_row(row) for row in rows[:8])
        groups = f"[{listing(self.names)}]" if len(self.names) > 2 else "level=[0, 1]"
        return [
            f"Duplicate keys: there is more than one row for {shown} "
            f"({counted(len(rows), 'such pair')} in all). Keep one row for each "
            f"({', '.join(map(str, self.names))}), for example with "
            f"df.groupby({groups}).mean(numeric_only=True), or .first()."
        ]


def read_keys(
    index: pd.Index, *, check_order: bool, empty: Ints | None = None, unit: Hashable = None
) -> Keys:
    """Check and code a (unit, time) index. ``check_order`` refuses one that looks reversed.

    The ``empty`` rows have no keys, and are left out. A ``unit`` that is a `Cross` has a level
    for each of its columns.
    """
    if not isinstance(index, pd.MultiIndex) or index.nlevels != len(columns_of(unit)) + 1:
        several = " If several name a unit together, list them in unit=." * (index.nlevels > 2)
        raise DataError(
            f"The frame needs a two-level (unit, time) MultiIndex, but its index has "
            f"{counted(index.nlevels, 'level')}. Set one with df.set_index(['unit', 'time']), "
            "or use pandas_adml.Panel(df, unit=..., time=...), where other levels serve as columns."
            f"{several}"
        )
    empty = np.empty(0, int) if empty is None else empty
    if len(index) == len(empty):
        raise DataError("The frame has no rows. Check the filter or the merge that made it.")
    if not isinstance(unit, Cross):
        unit = "unit" if index.names[0] is None else index.names[0]
    time_name = "time" if index.names[-1] is None else index.names[-1]
    missing = [np.setdiff1d(missing_keys(index, level), empty) for level in range(index.nlevels)]
    problems = [
        f"{show(name)} is missing in {counted(len(rows), 'row')}, at position {listing(rows)}. "
        "Fill in these keys, or drop the rows."
        for name, rows in zip((*columns_of(unit), time_name), missing, strict=True)
        if len(rows)
    ]
    if problems or len(empty):
        index = index.delete(np.concatenate([*missing, empty]))
        if not len(index):
            raise_all(problems)
    units, unit_labels = _sorted_units(index, unit)
    used_times, times = compact(index.codes[-1], len(index.levels[-1]))
    time_labels = index.levels[-1][used_times]
    likeness = _time_likeness(plain(time_labels)) if check_order else 2
    if likeness < 2 and _time_likeness(unit_labels) > likeness:
        raise DataError(
            f"The index ({', '.join(map(show, index.names))}) looks like (time, unit), but it must "
            "be (unit, time). Use df.swaplevel(), or, if it is right as it stands, name the levels "
            "in pandas_adml.Panel(df, unit=..., time=...)."
        )
    timeline = read_times(time_labels, time_name)
    _, first, time_rank = np.unique(timeline.points, return_index=True, return_inverse=True)
    times = time_rank.astype(np.int32)[times]
    order = np.argsort(units.astype(np.int64) * len(first) + times, kind="stable")
    keys = Keys(
        unit_name=unit,
        time_name=time_name,
        unit_labels=tidy_labels(unit_labels),
        time_labels=tidy_labels(time_labels)[first],
        units=units,
        times=times,
        order=order.astype(np.int32),
        timeline=timeline.take(first),
        spacing=Spacing(np.arange(len(first)), None, timeline.unit),
        n_empty=len(empty),
    )
    raise_all(problems + keys.duplicate_problems())
    return keys


def _sorted_units(index: pd.MultiIndex, unit: Hashable) -> tuple[Ints, pd.Index]:
    """Return each row's code, and the labels in their canonical order."""
    if isinstance(unit, Cross):
        found = read_units(index.to_frame(index=False), unit)
        return found.values, found.labels
    used, codes = compact(index.codes[0], len(index.levels[0]))
    labels = plain(index.levels[0][used])
    order = canonical_order(labels)
    return np.argsort(order).astype(np.int32)[codes], labels[order]


def missing_keys(index: pd.MultiIndex, level: int) -> Ints:
    labels = index.levels[level]
    blank = np.asarray(labels.isna())
    if labels.dtype.kind in "OU":
        blank = blank | np.array([isinstance(x, str) and not x.strip() for x in labels], bool)
    return np.append(blank, True)[index.codes[level]].nonzero()[0]  # code -1 is missing too


def _time_likeness(labels: pd.Index) -> int:
    """Score a level: 2 for dates or a name such as 'year', 1 for what could be years."""
    if labels.inferred_type in ("datetime64", "datetime", "date", "period"):
        return 2
    words = re.findall(r"[a-z]+", str(labels.name).lower())
    if words and (_TIME_WORDS.issuperset(words) or words[-1] in _TIME_WORDS - {"t"}):
        return 2
    if len(labels) > 5000:
        return 0
    try:
        timeline = try_times(labels, labels.name)
    except DataError:
        return 0
    if timeline is None:
        return 0
    if timeline.unit == "number":
        return int(timeline.points.min() >= 1800 and timeline.points.max() <= 2200)
    return int(len(labels) > 1 and (timeline.unit != "week" or len(labels) > 53))
