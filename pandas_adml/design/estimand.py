"""An estimand is a choice of m: which slopes or changes to average, and over which rows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from operator import add

import numpy as np

from ..arrays import Floats, Ints
from ..data.days import Days
from ..data.features import Feature, Features
from ..data.part import Rows
from .functions import Functions, Moved

# From a block's fitted rows to a value for each.
PerRow = Callable[[Rows], Floats]
# Likewise, to how far each row's dose moves or, for an exposure, to its days after the move.
Move = Callable[[Rows], Floats | Days]
Held = tuple[tuple[Feature, float], ...]


@dataclass(frozen=True)
class Operation(ABC):
    """Anything linear that is done to the doses' functions, row by row.

    They multiply the row's own controls, except for those that are ``held`` at one value.
    """

    held: Held = field(default=(), kw_only=True)

    @abstractmethod
    def of(self, functions: Functions, rows: Rows) -> Moved: ...


@dataclass(frozen=True)
class Slope(Operation):
    """The sum of the derivatives in some doses, at each row's own values, or of D times each."""

    doses: Features
    times_dose: bool = False

    def of(self, functions: Functions, rows: Rows) -> Moved:
        return reduce(add, (self._in(dose, functions, rows) for dose in self.doses))

    def _in(self, dose: Feature, functions: Functions, rows: Rows) -> Moved:
        slopes = functions.slopes(rows, dose)
        return Moved(slopes.places, slopes.values * rows.read(dose)) if self.times_dose else slopes


@dataclass(frozen=True)
class DaySlope(Operation):
    """The slope on one day of an exposure, as a mean over each row's days under a ``kernel``.

    The first dose is the exposure itself. Its lags' slopes are taken at the same levels, and added.
    """

    doses: Features
    kernel: Callable[[Floats], Floats]

    def of(self, functions: Functions, rows: Rows) -> Moved:
        days = rows.days(self.doses[0])
        weights = days.amounts * self.kernel(days.levels)
        near = Days(days.levels, weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300))
        return reduce(add, (functions.slopes(rows, dose, near) for dose in self.doses))


@dataclass(frozen=True)
class Shift(Operation):
    """b(D + δ, X) - b(D, X), where each dose moves by its own amount."""

    amounts: Mapping[Feature, Move]

    def of(self, functions: Functions, rows: Rows) -> Moved:
        return functions.change(self.amounts, self.after(functions, rows), functions.values(rows))

    def after(self, functions: Functions, rows: Rows) -> Floats:
        return functions.values(rows, {dose: self.moved(dose, rows) for dose in self.amounts})

    def moved(self, dose: Feature, rows: Rows) -> Floats | Days:
        move = self.amounts[dose](rows)
        return move if isinstance(move, Days) else rows.doses(dose) + move


@dataclass(frozen=True)
class Level(Operation):
    """b(D, X) - b(0, X): the effect of each row's own dose, against none."""

    dose: Feature

    def of(self, functions: Functions, rows: Rows) -> Moved:
        without = functions.values(rows, {self.dose: np.zeros(1)})
        return functions.change([self.dose], functions.values(rows), without)


@dataclass(frozen=True)
class Path(Operation):
    """The sum of the shifts of several periods."""

    shifts: tuple[Shift, ...]

    def of(self, functions: Functions, rows: Rows) -> Moved:
        before = functions.values(rows)
        changes = (
            functions.change(each.amounts, each.after(functions, rows), before)
            for each in self.shifts
        )
        return reduce(add, changes)


@dataclass(frozen=True)
class Step(Operation):
    """b(end, X) - b(start, X), in some doses together. For an exposure, it is that of one day."""

    doses: Features
    start: float
    end: float

    def of(self, functions: Functions, rows: Rows) -> Moved:
        ends = (self._at(level, functions, rows) for level in (self.end, self.start))
        return functions.change(self.doses, *ends)

    def _at(self, level: float, functions: Functions, rows: Rows) -> Floats:
        one = np.array([level]) if self.doses[0].exposure is None else Days.one_at(level)
        return functions.values(rows, dict.fromkeys(self.doses, one))


@dataclass(frozen=True)
class Estimand:
    """One mean for each operation: m = k × (the operation on b) / mean(k u).

    Attributes
    ----------
    averaging_weights
        Gives k, for each row or as (rows, means). Without it, every row counts alike.
    per
        The column u, for a ratio to its mean. Without it, u is 1.
    """

    operations: tuple[Operation, ...]
    averaging_weights: PerRow | None = None
    per: Hashable = None

    def __len__(self) -> int:
        return len(self.operations)

    def weights(self, rows: Rows) -> Floats:
        """Return k, as (rows, means)."""
        if self.averaging_weights is None:
            return np.broadcast_to(1.0, (len(rows), len(self)))
        weights = np.asarray(self.averaging_weights(rows), float).reshape(len(rows), -1)
        return np.broadcast_to(weights, (len(rows), len(self)))

    def divisors(self, rows: Rows) -> Floats | float:
        """Return u."""
        return 1.0 if self.per is None else rows.numbers(self.per)[:, None]

    def evaluate(self, functions: Functions, rows: Rows) -> Iterator[Moved]:
        """Yield each operation on T, or only one if it serves all. Only repeats are kept."""
        uses, kept = Counter(map(id, self._evaluated)), {}
        for each in self._evaluated:
            if (key := id(each)) not in kept:
                kept[key] = each.of(functions, rows)
            uses[key] -= 1
            yield kept[key] if uses[key] else kept.pop(key)

    def controls(self, functions: Functions, rows: Rows, own: Floats) -> list[Floats]:
        """Return the C that each of those multiplies, given the rows' ``own``."""
        values: dict[Held, Floats] = {(): own}
        for held in {each.held for each in self.operations} - {()}:
            values[held] = functions.values(rows, {name: np.array([at]) for name, at in held})
        return [values[each.held] for each in self._evaluated]

    @property
    def holds_controls(self) -> bool:
        return any(each.held for each in self.operations)

    @property
    def _evaluated(self) -> tuple[Operation, ...]:
        return self.operations[: 1 if len(set(map(id, self.operations))) == 1 else None]

    def holding(self, held: Held) -> Estimand:
        changed = {id(each): replace(each, held=held) for each in self.operations}
        return replace(self, operations=tuple(changed[id(each)] for each in self.operations))

    def in_groups(self, column: Hashable, codes: Ints, places: Ints) -> Estimand:
        """Return the means at these ``places``, each among the rows with its code of a column."""
        operations = tuple(self.operations[place] for place in places)
        weights = partial(_in_groups, self, column, codes, places)
        return replace(self, operations=operations, averaging_weights=weights)


def joined(parts: Sequence[Estimand]) -> Estimand:
    """Return the means of several estimands, which share their divisor, one after another."""
    if len(parts) == 1:
        return parts[0]
    operations = tuple(operation for each in parts for operation in each.operations)
    return Estimand(operations, partial(_side_by_side, parts), parts[0].per)


def _side_by_side(parts: Sequence[Estimand], rows: Rows) -> Floats:
    return np.hstack([each.weights(rows) for each in parts])


def _in_groups(whole: Estimand, column: Hashable, codes: Ints, places: Ints, rows: Rows) -> Floats:
    is_in = rows.codes(column)[:, None] == codes
    return is_in if whole.averaging_weights is None else whole.weights(rows)[:, places] * is_in
