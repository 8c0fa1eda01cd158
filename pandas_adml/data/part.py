"""One partition's share of the sample, and views of some of its rows."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from ..arrays import Floats, Ints
from ..exceptions import DataError, counted, listing, show
from ..runtime import Progress
from .days import Days, days_in
from .features import Feature, lag_of
from .pairing import Selected
from .table import Table
from .variables import Variable

Result = TypeVar("Result")

_STRIP = 4096
# A stretch of this many values fits in a core's own cache.
_CACHED = 2**17


@dataclass(frozen=True, eq=False)
class Part:
    """It lives for one public call, whose ``threads`` and ``progress`` its passes use."""

    table: Table
    selected: Selected
    threads: int
    progress: Progress
    _made: dict[Hashable, Any] = field(default_factory=dict)
    _lock: threading.RLock = field(default_factory=threading.RLock)

    def once(self, function: Callable[[Part], Result]) -> Result:
        """Return ``function(part)``, which all the blocks of a pass share."""
        if function not in self._made:
            with self._lock:
                if function not in self._made:
                    self._made[function] = function(self)
        return self._made[function]

    @property
    def fitted(self) -> Rows:
        return Rows(self, self.selected.fitted_rows)

    @property
    def levels(self) -> Rows:
        return Rows(self, self.selected.rows)

    def known(self, variable: Variable, rows: Ints, what: str) -> Floats:
        """Return the values in these input rows, none of which may lack one."""
        lacking, keys = rows[variable.missing()[rows]], self.table.keys
        if len(lacking):
            units = keys.unit_labels[np.unique(keys.units[lacking])]
            raise DataError(
                f"The {what} {show(variable.name)} is missing in {counted(len(lacking), 'row')}, "
                f"for {keys.unit_name} {listing(units)}. Fill it in, or drop those rows."
            )
        return variable.take(rows)


class Rows:
    """Some input rows of a part, whose columns are gathered when they are asked for."""

    def __init__(self, part: Part, rows: Ints) -> None:
        self._part, self._rows = part, rows.astype(np.intp, copy=False)
        self._made: dict[Hashable, Any] = {}
        self._kept: dict[Feature, Floats] | None = None

    def __len__(self) -> int:
        return len(self._rows)

    def once(self, key: Hashable, make: Callable[[], Result]) -> Result:
        """Return what ``make`` gave when these rows were first asked for this key."""
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    def in_strips(self) -> Iterator[Rows]:
        """Yield the same rows a few at a time, for work that would otherwise be large."""
        for start in range(0, len(self), _STRIP):
            yield Rows(self._part, self._rows[start : start + _STRIP])

    def read(self, feature: Feature) -> Floats:
        if self._kept is None:
            return self._take(feature.of(self._part))
        if feature not in self._kept:
            self._kept[feature] = self._take(feature.of(self._part))
        return self._kept[feature]

    @contextmanager
    def reading_once(self) -> Iterator[None]:
        """Keep the features that are read, for as long as this lasts."""
        self._kept = {}
        yield
        self._kept = None

    def _take(self, variable: Variable) -> Floats:
        if self._stretch is None:
            return variable.take(self._rows)
        # Memory is read far faster in order, and the copy then stays in the cache.
        stretch, places = self._stretch
        return replace(variable, values=variable.values[stretch].copy()).take(places)

    @cached_property
    def _stretch(self) -> tuple[slice, Ints] | None:
        """Where many rows lie close together but out of order: that stretch, and their places."""
        rows = self._rows
        if len(rows) <= _STRIP or (rows[1:] > rows[:-1]).all():
            return None
        low, high = int(rows.min()), int(rows.max()) + 1
        return (slice(low, high), rows - low) if high - low <= min(3 * len(rows), _CACHED) else None

    def doses(self, feature: Feature) -> Floats | Days:
        """Return what the feature's functions are taken of."""
        return self.read(feature) if feature.exposure is None else self.days(feature)

    def days(self, feature: Feature) -> Days:
        return self.once(feature, partial(self._days, feature))

    def _days(self, feature: Feature) -> Days:
        assert feature.exposure is not None
        table, rows = self._part.table, self._rows
        if steps := lag_of(feature):
            earlier = partial(table.keys.earlier_rows, steps)
            rows = table.once(("rows", steps), lambda: Variable(steps, earlier())).values[rows]
        return days_in(table, feature.exposure, rows)

    def numbers(self, name: Hashable) -> Floats:
        return self._take(self._part.table.numbers(name))

    def codes(self, name: Hashable) -> Ints:
        """Return each row's place among the whole panel's labels of this column or level."""
        return self._part.table.categories(name).take(self._rows)

    def derived(self, function: Callable[[Part], Floats], column: int) -> Floats:
        """Return a column of an array that ``function`` makes for all the part's input rows."""
        return self._part.once(function)[self._rows, column]

    @cached_property
    def units(self) -> Ints:
        """Each row's place among the whole panel's units."""
        return self._part.table.keys.units[self._rows]

    @property
    def times(self) -> Ints:
        return self._part.table.keys.times[self._rows]

    @property
    def scattered(self) -> Floats:
        """A number from 0 to 1 for each row, to draw the same rows however the panel is cut."""
        return (self.units * 0.6180339887498949 + self.times * 0.41421356237309515) % 1


def places_in(known: Ints, codes: Ints) -> Ints:
    """Return where each code stands among the ``known`` ones, which are in order."""
    if not len(known) or known[-1] > 4 * len(codes):
        return np.searchsorted(known, codes)
    places = np.zeros(known[-1] + 1, np.int32)
    places[known] = np.arange(len(known))
    return places[codes]
