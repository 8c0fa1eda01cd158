"""A frame with its keys, and reading one column of it as numbers, weights or categories."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ..arguments import one_label
from ..arrays import Floats, Ints
from ..exceptions import ColumnError, DataError, counted, listing, raise_all, show, suggestion
from ..options import MAX_TERMS, Cross, Difference, columns_of
from .formulas import formula_advice
from .keys import Keys, missing_keys, read_keys
from .labels import is_nested, spread_runs
from .variables import Variable, column_kind, cross, read_categories, read_numbers


class Derived(ABC):
    """A name under which a table gives numbers that are made from its columns."""

    @abstractmethod
    def values(self, table: Table) -> Floats: ...


@dataclass(frozen=True)
class Table:
    """A frame and its keys. A name may be a column's or an index level's.

    ``given_index`` is the user's own, if it has further levels. They serve as columns wherever they
    are named, but are not in ``frame``, so that they never become default controls. The same
    holds for the columns of a unit that has several, each of which is a level of ``frame``'s index.
    """

    frame: pd.DataFrame
    keys: Keys
    given_index: pd.Index | None = field(default=None, kw_only=True)

    @classmethod
    def of(cls, data: pd.DataFrame, unit: Hashable, time: Hashable) -> Table:
        """Copy the user's frame, less its empty rows, and check its keys."""
        frame, given = keyed_frame(data, unit, time), data.index.copy()
        empty = np.empty(0, int)
        if frame.index.nlevels == len(columns_of(unit)) + 1:
            empty = empty_among(data, missing_keys(frame.index, 0))
        for level in range(1, frame.index.nlevels if len(empty) else 0):
            empty = np.intersect1d(empty, missing_keys(frame.index, level))
        keys = read_keys(frame.index, check_order=unit is None, empty=empty, unit=unit)
        if len(empty):
            kept = np.delete(np.arange(len(frame)), empty)
            frame, given = frame.take(kept), given[kept]
        has_more = not {None, *frame.index.names}.issuperset(given.names)
        return cls(frame, keys, given_index=given if has_more else None)

    def column(self, name: Hashable) -> pd.Series:
        index = self.frame.index if name in self.keys.names else self.given_index
        if index is None or name not in self.further_levels:
            if name not in self._series:
                self._series[name] = self.frame[name]
            return self._series[name]
        return pd.Series(index.get_level_values(name), self.frame.index, name=name)

    def columns(self) -> Iterator[tuple[Hashable, pd.Series]]:
        """Yield the frame's own columns. `column` then has them at hand."""
        is_unique = self.frame.columns.is_unique
        for name, column in self.frame.items():
            yield name, self._series.setdefault(name, column) if is_unique else column

    @property
    def further_levels(self) -> list[Hashable]:
        names = [] if self.given_index is None else list(self.given_index.names)
        taken = {None, *self.frame.index.names, *self._columns}
        further = [name for name in names if name not in taken and names.count(name) == 1]
        parts = self.keys.names[:-1] if isinstance(self.keys.unit_name, Cross) else []
        return [*(name for name in parts if name not in self._columns), *further]

    def spaced(self, difference: Difference) -> Table:
        """Return the table with its periods spaced as this transformation needs."""
        keys = self.keys.spaced(difference.step, needs_step=difference.needs_step)
        return replace(self, keys=keys)

    def is_key(self, name: Hashable) -> bool:
        # The stand-in name of an unnamed level gives way to a real column.
        named = name in (self.keys.unit_name, self.keys.time_name)
        return named and (name in self.frame.index.names or name not in self._columns)

    def is_shadowed(self, name: Hashable) -> bool:
        """Tell whether a column has a level's name, but is not that level in some form."""
        index = self.frame.index
        if name is None or name not in index.names or name not in self._columns or not len(index):
            return False
        rows = spread_runs(len(index))
        column = self.frame.iloc[rows, self.frame.columns.tolist().index(name)]
        level = index[rows].get_level_values(index.names.index(name))
        return not is_nested(pd.factorize(level)[0], read_categories(column, name).values)

    def require(self, roles: Iterable[tuple[str, Hashable]]) -> None:
        """Raise for every name that is no column, or is more than one."""
        roles = list(roles)
        shadowed = [
            f"{show(name)} is both a level of the index and a column with other values. "
            "Rename the column, or drop it."
            for name in dict.fromkeys(name for _, name in roles)
            if self.is_shadowed(name)
        ]
        raise_all(shadowed)
        levels, keys = self.further_levels, (self.keys.unit_name, self.keys.time_name)
        roles = [(role, name) for role, name in roles if not (self.is_key(name) or name in levels)]
        for role, name in roles:
            if role == "treatment" and "~" in str(name) and name not in self._columns:
                raise ColumnError(formula_advice(str(name), {*self._columns, *levels}, *keys))
        known = [*self.frame.columns, *self.keys.names, *levels]
        unknown = [
            f"There is no column {show(name)} for {role}=.{suggestion(name, known)}"
            for role, name in roles
            if name not in self._columns
        ]
        if unknown:
            unknown[-1] += f" Use one of the frame's columns: {listing(self.frame.columns, 20)}."
        raise_all(unknown, ColumnError)
        columns = self.frame.columns
        repeated = () if columns.is_unique else set(columns[columns.duplicated()])
        twice = list(dict.fromkeys(name for _, name in roles if name in repeated))
        if twice:
            raise DataError(
                f"Duplicate column names: the frame has more than one {listing(twice)}. Rename "
                "them, or keep the first with df.loc[:, ~df.columns.duplicated()]."
            )

    def categories(self, name: Hashable) -> Variable:
        return self.once(("categories", name), lambda: self._categories(name))

    def numbers(self, name: Hashable) -> Variable:
        return self.once(("numbers", name), lambda: self._numbers(name))

    def control(self, name: Hashable) -> Variable:
        """Read a column as numbers or as categories, whichever it holds."""
        return self.once(("control", name), lambda: self._control(name))

    def weights(self, name: Hashable) -> Variable:
        cure = "Correct them, or set them to zero to leave those rows out."
        reading = partial(self._not_negative, name, f"The weights {show(name)} are", cure)
        return self.once(("weights", name), reading)

    def counts(self, name: Hashable) -> Variable:
        cure = (
            "family='poisson' takes the outcome itself, not its log or its change. If those values "
            "stand for missing ones, set them to NaN."
        )
        reading = partial(self._not_negative, name, f"The outcome {show(name)} is", cure)
        return self.once(("counts", name), reading)

    def once(self, key: Hashable, read: Callable[[], Variable]) -> Variable:
        if key not in self._read:
            self._read[key] = read()
        return self._read[key]

    @cached_property
    def _read(self) -> dict[Hashable, Variable]:
        return {}

    @cached_property
    def _series(self) -> dict[Hashable, pd.Series]:
        return {}

    def __getstate__(self) -> dict[str, object]:
        # A pickle would hold each column that was read a second time.
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def _categories(self, name: Hashable) -> Variable:
        if self.is_key(name) and name == self.keys.unit_name:
            return Variable(name, self.keys.units, self.keys.unit_labels)
        if self.is_key(name):
            return Variable(name, self.keys.times, self.keys.time_labels)
        if isinstance(name, Cross):
            return cross(name, [self.categories(part) for part in name.columns])
        return read_categories(self.column(name), name)

    def _numbers(self, name: Hashable) -> Variable:
        if isinstance(name, Derived):
            return Variable(name, name.values(self))
        if isinstance(name, Cross):
            raise DataError(f"{name!r} gives groups, but a column of numbers is needed here.")
        if self.is_key(name):
            raise DataError(
                f"{show(name)} is a level of the index, so it cannot be used as a number here. "
                "Copy it to a column with another name."
            )
        variable = read_numbers(self.column(name), name)
        infinite = np.isinf(variable.values).nonzero()[0]
        if len(infinite):
            raise DataError(
                f"Column {show(name)} is infinite in {counted(len(infinite), 'row')}, first for "
                f"{self.keys.describe_row(infinite[0])}. The log of zero does that. To drop these "
                "rows, use df.replace([np.inf, -np.inf], np.nan)."
            )
        return variable

    def _control(self, name: Hashable) -> Variable:
        if isinstance(name, Cross) or self.is_key(name):
            return self.categories(name)
        column = self.column(name)
        if column_kind(column) != "categories":
            return self.numbers(name)
        # Sorting a million ids would take seconds, only for the dictionary to refuse them.
        is_long = len(column) > 3 * MAX_TERMS
        if is_long and column.iloc[spread_runs(len(column))].nunique() > MAX_TERMS:
            raise DataError(
                f"The control {show(name)} has more than {MAX_TERMS:,} categories, so the "
                f"dictionary would be over the limit of {MAX_TERMS:,} terms. Leave id columns out "
                "of controls=."
            )
        return self.categories(name)

    def _not_negative(self, name: Hashable, subject: str, cure: str) -> Variable:
        variable = self.numbers(name)
        negative = (variable.values < 0).nonzero()[0]
        if len(negative):
            raise DataError(
                f"{subject} negative in {counted(len(negative), 'row')}, first for "
                f"{self.keys.describe_row(negative[0])}. {cure}"
            )
        return variable

    @cached_property
    def _columns(self) -> frozenset[Hashable]:
        # An Index's own `in` also matches parts of labels, such as "2001" among dates.
        return frozenset(self.frame.columns.tolist())


def keyed_frame(data: pd.DataFrame, unit: Hashable, time: Hashable) -> pd.DataFrame:
    """Return a copy of the data that is indexed by the named keys, or by its own index."""
    if (unit is None) != (time is None):
        raise DataError("Give both unit= and time=, or neither for a (unit, time) index.")
    if unit is None:
        frame = _snapshot(data)
        frame.index = _leading_keys(frame.index)
    else:
        names = [*columns_of(unit), one_label("time", time)]
        if time in names[:-1]:
            raise DataError(f"Column {show(time)} has two roles: unit and time. Give it just one.")
        known = [*data.columns, *(name for name in data.index.names if name is not None)]
        unknown = [
            f"There is no column {show(name)} for {role}=.{suggestion(name, known)} Use one of "
            f"{listing(known, 20)}.{_reading_hint(name, known)}"
            for role, name in (*(("unit", each) for each in names[:-1]), ("time", time))
            if name not in known
        ]
        raise_all(unknown, ColumnError)
        index = pd.MultiIndex.from_arrays([_key(data, name) for name in names], names=names)
        frame = _snapshot(data)
        for name in set(names) & set(data.columns.tolist()):
            del frame[name]
        frame.index = index
    if frame.columns.nlevels > 1:
        frame.columns = frame.columns.to_flat_index()
    frame.attrs = {}
    return frame


def _leading_keys(index: pd.Index) -> pd.Index:
    """Of more than two levels, the first two are the keys if they alone tell the rows apart."""
    if index.nlevels <= 2:
        return index
    keys = index.droplevel(list(range(2, index.nlevels)))
    known = keys.delete(missing_keys(keys, 0))
    # A first level with no repeats holds row numbers, as set_index(append=True) leaves them.
    return keys if known.is_unique and not known.get_level_values(0).is_unique else index


def empty_among(frame: pd.DataFrame, rows: Ints) -> Ints:
    """Return those of the rows that hold nothing, as a spreadsheet's spare rows do."""
    for place in range(frame.shape[1] if len(rows) else 0):
        values = frame.iloc[rows, place]
        is_blank = values.isna().to_numpy(copy=True)
        is_blank[~is_blank] = [isinstance(x, str) and not x.strip() for x in values[~is_blank]]
        rows = rows[is_blank]
    return rows


def _snapshot(data: pd.DataFrame) -> pd.DataFrame:
    """From pandas 3 on, a shallow copy is shared only until either side is edited."""
    return data.copy(deep=int(pd.__version__.split(".")[0]) < 3)


def _reading_hint(name: Hashable, known: list[Hashable]) -> str:
    """Recognise a file that was read with the wrong separator."""
    for separator in ";\t|,":
        if any(str(name) in str(each).split(separator) for each in known if separator in str(each)):
            return f" The columns were not split: read the file with sep={separator!r}."
    return ""


def _key(data: pd.DataFrame, name: Hashable) -> pd.Series | pd.Index:
    if name not in data.columns:
        return data.index.get_level_values(name)
    if isinstance(data[name], pd.DataFrame):
        raise DataError(f"Duplicate column names: more than one is {show(name)}. Rename them.")
    return data[name]
