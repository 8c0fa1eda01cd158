"""The fixed effects in a sample: their dummies, and how many parameters they absorb."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import Floats, Ints
from ..data.cells import FixedEffect, elapsed
from ..data.part import Part, places_in
from ..data.sample import Sample
from ..data.sums import Keyed
from .transforms import Transformation


@dataclass(frozen=True, eq=False)
class FixedEffects:
    """The ``effects`` across units, with the cells that each has in the sample.

    Attributes
    ----------
    sizes
        Each dummy's weight.
    residual_dof
        The number of fitted rows that these and the units' own effects do not use up.
    parameters
        What the units' own effects add to the K of the small-sample factor, and then each effect.
    has_constant, has_any
        Whether the transformation absorbs a constant, and whether anything is absorbed at all.
    """

    effects: tuple[FixedEffect, ...]
    cells: tuple[Ints, ...]
    sizes: Floats
    residual_dof: int
    parameters: tuple[int, ...]
    has_constant: bool
    has_any: bool

    @classmethod
    def of(cls, sample: Sample, transformation: Transformation) -> FixedEffects:
        effects, counts, n_units = sample.selection.effects, sample.summary.cells, len(sample.units)
        cells, is_demeaned = [each.weights.keys for each in counts], not transformation.differences
        n_units = n_units if transformation.has_unit_effects else 1  # only a constant
        # The period effects already hold this many trends.
        shared = sum(_components(each.trend_links) for each in counts if each.trend_links)
        trends = transformation.trend_degree * (n_units - shared)
        used, parameters = trends + n_units * is_demeaned, [trends + (n_units - 1) * is_demeaned]
        for effect, count, own in zip(effects, counts, cells, strict=True):
            # Unit effects take one level from each set of cells that units link together.
            linked = _components(count.links) if transformation.has_unit_effects else 1
            rank = len(own) - (shared if effect.power else linked)
            used += rank
            # As is usual, an absorbed effect counts as its cells less 1.
            parameters.append(len(own) - 1 if is_demeaned and not effect.is_direct else rank)
        sizes = np.concatenate([np.empty(0), *(each.weights.values[:, 0] for each in counts)])
        has_any, left = bool(transformation.rank or effects), sample.nobs - used
        return cls(effects, tuple(cells), sizes, left, tuple(parameters), is_demeaned, has_any)

    def n_parameters(self, nested: Sequence[bool], n_slopes: int) -> int:
        """Return K: the effects that are not ``nested`` in the clusters, and the slopes."""
        absorbed = sum(n for n, is_in in zip(self.parameters, nested, strict=True) if not is_in)
        return max(max(absorbed + self.has_constant, self.has_any) + n_slopes, 1)

    @property
    def n_direct(self) -> int:
        return sum(len(c) for e, c in zip(self.effects, self.cells, strict=True) if e.is_direct)

    def dummies(self, part: Part) -> tuple[Ints, Floats | None]:
        """Return the columns and entries of the part's level rows, each as (rows, effects).

        Without trends every entry is 1, and they are None.
        """
        rows, steps = part.selected.rows, elapsed(part.table.keys)
        columns, start = np.empty((len(rows), len(self.effects)), np.int32), 0
        for place, (effect, cells) in enumerate(zip(self.effects, self.cells, strict=True)):
            columns[:, place] = start + places_in(cells, effect.cells(part.table).take(rows))
            start += len(cells)
        powers = [effect.power for effect in self.effects]
        if not any(powers):
            return columns, None
        return columns, ((steps / steps[-1])[:, None] ** powers)[part.levels.times]


def dense_dummies(columns: Ints, entries: Floats, count: int) -> Floats:
    """Return some rows' `FixedEffects.dummies` as one (rows, ``count``) array."""
    dense = np.zeros((count, len(columns)))
    dense.put(columns.T.astype(np.intp) * len(columns) + np.arange(len(columns)), entries.T)
    return dense.T


def _components(links: Keyed) -> int:
    nodes, ends = np.unique(links.sides(), return_inverse=True)
    first, second = ends.reshape(2, -1)
    if np.count_nonzero(second == first + 1) == len(nodes) - 1:  # a chain, as periods make
        return 1
    entries = np.ones(len(links.keys)), (first, second)
    graph = sparse.csr_matrix(entries, shape=(len(nodes), len(nodes)))
    return int(connected_components(graph, directed=False)[0])
