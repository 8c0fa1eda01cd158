"""Some whole units of a panel, few enough to look at, and the same however it is cut."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from ..arrays import Floats, Ints
from .keys import Keys
from .part import Part
from .roles import Columns
from .spacing import Spacing
from .variables import Variable

Result = TypeVar("Result")

_ROWS, _LEAST_UNITS = 60_000, 10
# Golden-ratio steps fall in with no period in the units' order, as a fixed stride could.
_STEP = 0.6180339887498949


@dataclass(frozen=True)
class Excerpt:
    """Every input row of the chosen units, in (unit, time) order. A small panel is here whole.

    Attributes
    ----------
    units, times
        Each row's place among the panel's units, and among its periods.
    weights
        The row's weight in levels: zero if the fit does not read it, when values may be missing.
    variables
        The fit's columns by name, with a value for each row.
    groups, weight_column
        The effects' groups and the parts of each `Cross`, by name, and the weights as given.
    """

    units: Ints
    times: Ints
    weights: Floats
    variables: dict[Hashable, Variable]
    spacing: Spacing
    groups: dict[Hashable, Variable] = field(default_factory=dict)
    weight_column: Variable | None = None

    @cached_property
    def used(self) -> Ints:
        """The rows that the fit reads."""
        return np.flatnonzero(self.weights)

    @cached_property
    def used_units(self) -> Ints:
        """The unit of each used row, counted from 0."""
        return np.unique(self.units[self.used], return_inverse=True)[1]

    def unit_means(self, name: Hashable) -> Floats:
        """Return a column's unweighted mean in each unit's used rows."""
        values = self.variables[name].take(self.used)
        return np.bincount(self.used_units, values) / np.bincount(self.used_units)

    def rows_before(self, steps: int) -> Ints:
        """Return the same unit's row exactly ``steps`` steps before each row, or -1."""
        return self.once(steps, partial(self.spacing.rows_before, self.units, self.times, steps))

    def once(self, key: Hashable, make: Callable[[], Result]) -> Result:
        """Return what ``make`` gave when this excerpt was first asked for this key."""
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    @cached_property
    def _made(self) -> dict[Hashable, Any]:
        return {}


@dataclass(frozen=True)
class Subsample:
    """The input rows of the fitted units that come first in the drawing order."""

    units: Ints
    times: Ints
    weights: Floats
    values: tuple[Floats, ...]

    @classmethod
    def of(cls, part: Part, columns: Columns) -> Subsample:
        keys, selected = part.table.keys, part.selected
        lengths, weights = np.bincount(keys.units), np.zeros(len(keys.order))
        weights[selected.rows] = selected.paired.level_weights()
        chosen = np.zeros(len(lengths), bool)
        chosen[_first(selected.unit_codes, lengths[selected.unit_codes])] = True
        rows = keys.order[chosen[keys.units[keys.order]]].astype(np.intp)
        values = tuple(variable.values[rows] for variable in columns)
        return cls(keys.units[rows], keys.times[rows], weights[rows], values)

    def __add__(self, other: Subsample) -> Subsample:
        units = np.concatenate([self.units, other.units])
        rows = np.isin(units, _first(*np.unique(units, return_counts=True))).nonzero()[0]
        rows = rows[np.argsort(units[rows], kind="stable")]
        mine, theirs = ((each.times, each.weights, *each.values) for each in (self, other))
        times, weights, *values = (np.concatenate(p)[rows] for p in zip(mine, theirs, strict=True))
        return Subsample(units[rows], times, weights, tuple(values))

    def excerpt(self, keys: Keys, columns: Columns) -> Excerpt:
        drawn = (Variable(v.name, x, v.labels) for v, x in zip(columns, self.values, strict=True))
        variables = {each.name: next(drawn) for each in columns.modelled}
        groups = {each.name: next(drawn) for each in columns.groups}
        rows = self.units, self.times, self.weights
        return Excerpt(*rows, variables, keys.spacing, groups, next(drawn, None))


def _first(units: Ints, lengths: Ints) -> Ints:
    if lengths.sum() <= _ROWS:
        return units
    order = np.argsort(np.modf(units * _STEP)[0])
    enough = int(np.searchsorted(np.cumsum(lengths[order]), _ROWS, "right"))
    return units[order[: max(enough + 1, _LEAST_UNITS)]]
