"""What must be known of the whole sample, as sums that merge across partitions."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..arrays import Floats, Ints, run_starts
from .cells import CellCounts, FixedEffect, count_cells, memberships
from .features import doses_of
from .pairing import Selected
from .part import Part
from .selection import Selection
from .sums import Keyed, merge

_PILOT_ROWS, _STRIP = 512, 2**17
ENOUGH_VALUES = 12


@dataclass(frozen=True)
class Spread:
    """A number's weighted moments in levels, its range, and up to ``most`` of its values."""

    weight: float
    mean: float
    squares: float
    low: float
    high: float
    seen: Floats
    most: int

    @classmethod
    def of(cls, values: Floats, weights: Floats, most: int) -> Spread:
        seen = np.unique(values[:: len(values) // _PILOT_ROWS + 1])
        seen = (seen if len(seen) >= most else np.unique(values))[:most]
        weight, low, high = float(weights.sum()), float(values.min()), float(values.max())
        mean = float(np.dot(weights, values)) / weight
        values -= mean
        squares = float(np.dot(weights, np.square(values, out=values)))
        return cls(weight, mean, squares, low, high, seen, most)

    def __add__(self, other: Spread) -> Spread:
        weight, gap = self.weight + other.weight, other.mean - self.mean
        return Spread(
            weight,
            self.mean + gap * other.weight / weight,
            self.squares + other.squares + gap**2 * self.weight * other.weight / weight,
            min(self.low, other.low),
            max(self.high, other.high),
            np.union1d(self.seen, other.seen)[: self.most],
            self.most,
        )

    @property
    def n_values(self) -> int:
        """The number of distinct values, up to ``most``. Rounding alone makes no second one."""
        return len(self.seen) if self.high - self.low > 1e-15 * abs(self.high) else 1

    def about(self, center: float) -> float:
        """Return the root mean square about ``center``."""
        return float(np.sqrt(self.squares / self.weight + (self.mean - center) ** 2))


@dataclass(frozen=True)
class RowCounts:
    """What became of the input rows.

    ``dropped`` and ``missing`` are as in `Selected`. ``gaps`` counts each distance between a unit's
    rows, and ``periods`` the fitted rows in each period.
    """

    dropped: Ints
    missing: dict[str, int]
    gaps: Keyed
    periods: Ints

    @classmethod
    def of(cls, part: Part) -> RowCounts:
        keys, selected = part.table.keys, part.selected
        gaps, counts = keys.count_gaps()
        periods = np.bincount(keys.times[selected.fitted_rows], minlength=len(keys.time_labels))
        return cls(selected.dropped, selected.missing, Keyed(gaps, counts[:, None]), periods)


@dataclass(frozen=True, eq=False)
class SampleSummary:
    """The selected rows in sum. Variables are under their names.

    Attributes
    ----------
    units
        Each fitted unit's number of fitted rows, and their weight.
    weight_squares
        The sum of the fitted rows' squared weights.
    spreads, categories
        Each numeric variable's `Spread`, and each categorical one's level rows in each category.
    extremes, moving
        For the outcome and each dose, the units that may stand furthest from the others, and in
        how many partitions it changes within a unit.
    unit_clusters
        The units' `memberships` in the one column of clusters, which the folds may hold whole.
    """

    units: Keyed
    weight_squares: float
    spreads: dict[Hashable, Spread]
    categories: dict[Hashable, Ints]
    extremes: dict[Hashable, list[list[float]]]
    moving: dict[Hashable, int]
    cells: tuple[CellCounts, ...]
    unit_clusters: Keyed | None

    @classmethod
    def of(cls, selection: Selection, part: Part) -> SampleSummary:
        """Return all but the `spreads_in` the part, which another thread may find meanwhile."""
        spec, table, selected = selection.spec, part.table, part.selected
        paired, rows = selected.paired, selected.rows.astype(np.intp)
        weights = paired.level_weights()
        variables = selection.columns(table).modelled
        moved = [variables[0], *(each.read(table) for each in doses_of(selection.features))]
        units = [np.bincount(paired.units), np.bincount(paired.units, paired.weights)]
        unit_clusters = None
        if len(spec.cluster_columns) == 1:
            labels = table.categories(spec.cluster_columns[0])
            codes = part.known(labels, selected.fitted_rows, "cluster label")
            unit_clusters = memberships(part.fitted.units, codes)
        categories = {
            v.name: np.bincount(v.take(rows), minlength=len(v.labels))
            for v in variables
            if v.labels is not None
        }
        return cls(
            units=Keyed(selected.unit_codes, np.column_stack(units)),
            weight_squares=float(paired.weights @ paired.weights),
            spreads={},
            categories=categories,
            extremes={v.name: _extreme_units(v.take(rows), weights, selected) for v in moved},
            moving={v.name: int(selected.changes_within_units(v)) for v in moved},
            cells=tuple(count_cells(effect, spec, part) for effect in selection.effects),
            unit_clusters=unit_clusters,
        )

    def singletons(self, effects: tuple[FixedEffect, ...]) -> list[Ints]:
        """Return each effect's cells that fit their rows exactly."""
        return list(map(CellCounts.fitted_exactly, self.cells, effects))

    def largest_unit(self, name: Hashable) -> tuple[int, float]:
        """Return the unit that has the most of a variable's sum of squares, and its share."""
        level = self.spreads[name]
        units, weights, means, squares = np.transpose(self.extremes[name])
        shares = (squares + weights * (means - level.mean) ** 2) / level.squares
        return int(units[shares.argmax()]), float(shares.max())

    def n_values(self, name: Hashable) -> int:
        if name in self.spreads:
            return self.spreads[name].n_values
        return int(np.count_nonzero(self.categories[name]))


def spreads_in(selection: Selection, part: Part) -> dict[Hashable, Spread]:
    rows, weights = part.selected.rows, part.selected.paired.level_weights()
    most = max(selection.spec.basis.degree + 1, ENOUGH_VALUES)
    numbers = [each for each in selection.columns(part.table).modelled if each.labels is None]

    def in_a_strip(start: int) -> dict[Hashable, Spread]:
        some, own = rows[start : start + _STRIP].astype(np.intp), weights[start : start + _STRIP]
        return {each.name: Spread.of(each.take(some), own, most) for each in numbers}

    return reduce(merge, map(in_a_strip, range(0, len(rows), _STRIP)))


def _extreme_units(values: Floats, weights: Floats, selected: Selected) -> list[list[float]]:
    """Return the code, weight, mean and squares of the highest, lowest and most varied unit."""
    starts = run_starts(selected.units)
    sizes = np.add.reduceat(weights, starts)
    means = np.add.reduceat(weights * values, starts) / sizes
    values -= means.take(selected.units)
    squares = np.add.reduceat(weights * np.square(values, out=values), starts)
    chosen = means.argmax(), means.argmin(), squares.argmax()
    return [[selected.unit_codes[at], sizes[at], means[at], squares[at]] for at in chosen]
