"""One `Variance` for each kind of ``cluster=``. No other layer asks which kind it has."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Floats, Ints
from ..data.cells import FixedEffect, elapsed, has_one_each, memberships
from ..data.keys import Keys
from ..data.labels import value_by_group
from ..data.part import Part
from ..data.sample import Sample
from ..data.sums import Keyed
from ..exceptions import DataError, listing, raise_all, show
from ..notes import Note, note
from ..options import Clusters, Conley, DriscollKraay, cluster_columns
from .cautions import few_clusters, groups_within_cutoff, long_kernel, wide_cutoff
from .cluster_sums import LEAST_REST, ClusterSums, outer
from .fixed_b import fixed_b
from .kernels import bartlett, conley


@dataclass(frozen=True)
class ClusterCounts:
    """For each way of clustering, each cluster's fitted rows and Σw², and some `memberships`.

    Those are of the units, then of each effect's cells. ``places`` are the units' coordinates.
    """

    rows: tuple[Keyed, ...]
    members: tuple[tuple[Keyed, ...], ...]
    places: Keyed | None = None


class Variance:
    """One-way clusters in a sample. The other kinds override what differs.

    Attributes
    ----------
    ways, labels, counts
        The columns within whose groups the influence is summed, their labels, and their numbers.
    nested
        For the units and then each effect, whether some way's clusters hold its cells whole.
    """

    def __init__(self, cluster: Clusters, sample: Sample, found: ClusterCounts) -> None:
        self.cluster, self.ways = cluster, self.ways_of(cluster, sample.keys)
        self.labels = tuple(map(sample.labels, self.ways))
        self.counts = tuple(len(each.keys) for each in found.rows)
        self.nested = [any(map(has_one_each, each)) for each in zip(*found.members, strict=True)]
        self._unit_name = sample.keys.unit_name
        self._sizes = [each.values for each in found.rows]
        self._units = tuple(each[0] for each in found.members)
        raise_all(
            [
                f"The fitted rows hold a single cluster of {show(name)}, so no standard error can "
                "be estimated. Cluster on a column with many values."
                for name, count in zip(self.ways, self.counts, strict=True)
                if count == 1
            ]
        )

    @classmethod
    def ways_of(cls, cluster: Clusters, keys: Keys) -> tuple[Hashable, ...]:
        return cluster_columns(cluster) or (keys.unit_name,)

    @classmethod
    def count(cls, cluster: Clusters, effects: Sequence[FixedEffect], part: Part) -> ClusterCounts:
        """Return what one part tells of the clusters."""
        table, rows = part.table, part.selected.fitted_rows
        ways = cls.ways_of(cluster, table.keys)
        codes = [part.known(table.categories(name), rows, "cluster label") for name in ways]
        inner = [table.keys.units[rows], *(effect.cells(table)[rows] for effect in effects)]
        members = tuple(tuple(memberships(cells, each) for cells in inner) for each in codes)
        sizes = np.column_stack([np.ones(len(rows)), part.selected.paired.weights**2])
        return ClusterCounts(tuple(Keyed.sum(each, sizes) for each in codes), members)

    @classmethod
    def describe(cls, cluster: Clusters, unit: Hashable, counts: tuple[int, ...]) -> Note:
        return note("clusters", ways=cluster_columns(cluster) or (unit,), counts=counts)

    @property
    def n_clusters(self) -> int:
        return min(self.counts)

    def sandwich(self, sums: Sequence[Keyed], cells: Floats | float = 0.0) -> Floats:
        """Return the covariance of each way's sums, before any correction."""
        return outer(sums[0])

    @property
    def whole_ways(self) -> tuple[bool, ...]:
        """For each way, whether a block of whole units need only give its sums' outer product."""
        return tuple(way == self._unit_name for way in self.ways)

    def dof(self, n_clusters: Ints) -> Floats:
        return n_clusters - 1.0

    def exact_t(self, n_clusters: Ints) -> tuple[Floats, Floats]:
        """Return the degrees of freedom for equal clusters, and the stretch of that t."""
        return self.dof(n_clusters), np.ones(len(n_clusters))

    def most_dof(self) -> float:
        """Return the most that a test across groups can have, where all is allowed for."""
        return float(self.exact_t(np.array([self.n_clusters]))[0][0])

    def effective_dof(self, sums: ClusterSums) -> Floats:
        """Return the degrees of freedom of the clusters that carry each estimate."""
        return sums.design_dof()

    def jackknifed(self, sums: ClusterSums) -> tuple[Keyed, ...]:
        """Undo, as leaving it out would, how a cluster draws the fit towards its own rows.

        Units need none of that, since cross-fitting has held their residuals out already.
        """
        ways = list(sums.influence)
        for way, (count, shares) in enumerate(
            zip(self.counts, sums.leverage_shares(), strict=True)
        ):
            if len(self._units[way].keys) > count:
                # The jackknife has its own G / (G - 1), which the usual factor must not repeat.
                scale = np.sqrt(1 - 1 / count) / np.maximum(1 - shares, LEAST_REST)
                ways[way] = Keyed(ways[way].keys, ways[way].values * scale)
        return tuple(ways)

    def warnings(self) -> list[str]:
        return few_clusters(self.n_clusters)

    def not_allowed_for(self, sums: ClusterSums, names: Sequence[str], counts: Ints) -> list[str]:
        """Warn of what the usual degrees of freedom ignore."""
        return []

    def why_few_dof(self, dof: float, n_clusters: int) -> Note:
        """Name what does most to shrink the effective number of clusters, as Kish counts it."""
        by_size, by_weight = np.min([1 / ((s / s.sum(0)) ** 2).sum(0) for s in self._sizes], axis=0)
        shrinking = {
            "sizes": self.n_clusters / by_size,
            "weights": by_size / by_weight,
            "treatment": by_weight / (dof + 1) * n_clusters / self.n_clusters,
        }
        cause = max(shrinking, key=shrinking.__getitem__)
        return note("few degrees of freedom", dof=dof, clusters=n_clusters, cause=cause)

    def covering(self, others: Sequence[Variance]) -> Variance:
        """Return the variance that also serves the clusters of some other samples."""
        return self

    @property
    def across_units(self) -> list[Hashable]:
        """The ways whose clusters cut across the units, as periods do."""
        return [
            way for way, each in zip(self.ways, self._units, strict=True) if not has_one_each(each)
        ]

    def is_split_by(self, buckets: Ints) -> bool:
        """Tell whether some cluster has units in several of these buckets."""
        pairs = [each.sides() for each in self._units]
        return any(len(value_by_group(clusters, buckets[units])[1]) for units, clusters in pairs)


class TwoWay(Variance):
    def sandwich(self, sums: Sequence[Keyed], cells: Floats | float = 0.0) -> Floats:
        return outer(sums[0]) + outer(sums[1]) - cells


class OverTime(Variance):
    """Driscoll and Kraay's: sums by period, which covary with Bartlett's weights."""

    def __init__(self, cluster: DriscollKraay, sample: Sample, found: ClusterCounts) -> None:
        count, keys = len(found.rows[0].keys), sample.keys
        self._lags = cluster.lags_for(count)
        if count < (least := max(self._lags + 2, 4)):
            raise DataError(
                f"There are too few periods for {cluster}: {count} are fitted, and it needs "
                f"{least} at least, or about 30 to be reliable. Cluster on the units, or on groups "
                "of them."
            )
        is_regular = keys.spacing.step is not None
        self._times = elapsed(keys) if is_regular else np.arange(len(keys.time_labels))
        self._fitted = self._times[found.rows[0].keys]
        super().__init__(cluster, sample, found)

    @classmethod
    def ways_of(cls, cluster: Clusters, keys: Keys) -> tuple[Hashable, ...]:
        return (keys.time_name,)

    @classmethod
    def describe(cls, cluster: Clusters, unit: Hashable, counts: tuple[int, ...]) -> Note:
        assert isinstance(cluster, DriscollKraay)
        return note("driscoll-kraay", lags=cluster.lags_for(counts[0]), periods=counts[0])

    def sandwich(self, sums: Sequence[Keyed], cells: Floats | float = 0.0) -> Floats:
        return bartlett(self._times, self._lags, sums[0])

    def jackknifed(self, sums: ClusterSums) -> tuple[Keyed, ...]:
        return sums.influence

    def exact_t(self, n_clusters: Ints) -> tuple[Floats, Floats]:
        found = {count: fixed_b(self._fitted[:count], self._lags) for count in set(n_clusters)}
        dof, stretch = np.transpose([found[count] for count in n_clusters])
        return dof, stretch

    def not_allowed_for(self, sums: ClusterSums, names: Sequence[str], counts: Ints) -> list[str]:
        return long_kernel(self._lags, self.n_clusters)


class OverSpace(Variance):
    """Conley's: sums by unit, which covary less as the units lie further apart."""

    def __init__(self, cluster: Conley, sample: Sample, found: ClusterCounts) -> None:
        super().__init__(cluster, sample, found)
        assert found.places is not None
        self._places, self._cutoff_km = found.places, float(cluster.cutoff_km)
        self._is_uniform = cluster.kernel == "uniform"
        self._shares = Keyed(sample.units, sample.unit_weights[:, None] / sample.weight)
        self._known_kernel: float | None = None

    @classmethod
    def count(cls, cluster: Clusters, effects: Sequence[FixedEffect], part: Part) -> ClusterCounts:
        assert isinstance(cluster, Conley)
        latitudes = _coordinate(part, cluster.lat, "latitude", -90, 90)
        longitudes = _coordinate(part, cluster.lon, "longitude", -180, 360)
        places = Keyed(part.selected.unit_codes, np.column_stack([latitudes, longitudes]))
        return replace(super().count(cluster, effects, part), places=places)

    @classmethod
    def describe(cls, cluster: Clusters, unit: Hashable, counts: tuple[int, ...]) -> Note:
        assert isinstance(cluster, Conley)
        km = float(cluster.cutoff_km)
        return note("conley", km=km, lat=cluster.lat, lon=cluster.lon, kernel=cluster.kernel)

    def sandwich(self, sums: Sequence[Keyed], cells: Floats | float = 0.0) -> Floats:
        places = self._places.values[np.searchsorted(self._places.keys, sums[0].keys)]
        kernel = partial(conley, places, self._cutoff_km, self._is_uniform)
        if self._known_kernel is not None or not np.array_equal(sums[0].keys, self._shares.keys):
            return kernel(sums[0].values)
        # Building the kernel is nearly all the work, so its mean is found on the way.
        both = kernel(np.hstack([self._shares.values, sums[0].values]))
        self._known_kernel = float(both[0, 0])
        return both[1:, 1:]

    @property
    def whole_ways(self) -> tuple[bool, ...]:
        return (False,)

    def dof(self, n_clusters: Ints) -> Floats:
        return n_clusters * np.inf

    def effective_dof(self, sums: ClusterSums) -> Floats:
        # The map holds about one region for each cutoff's worth of weight.
        return np.maximum(1 / self._mean_kernels(sums) - 1, 1.0)

    def most_dof(self) -> float:
        return max(1 / self._mean_kernel - 1, 1.0)

    def not_allowed_for(self, sums: ClusterSums, names: Sequence[str], counts: Ints) -> list[str]:
        are_groups = (counts < self.n_clusters).any()
        return groups_within_cutoff(names, self._mean_kernels(sums)) if are_groups else []

    def why_few_dof(self, dof: float, n_clusters: int) -> Note:
        # The kernel is the cause if it shrinks the count more than all else together.
        shrinking = self._mean_kernel / (self._shares.values**2).sum()
        if shrinking**2 < n_clusters / (dof + 1):
            return super().why_few_dof(dof, n_clusters)
        return note("few degrees of freedom", dof=dof, clusters=n_clusters, cause="cutoff")

    def warnings(self) -> list[str]:
        return [*super().warnings(), *wide_cutoff(self._mean_kernel)]

    def covering(self, others: Sequence[Variance]) -> Variance:
        known = [each._places for each in (self, *others) if isinstance(each, OverSpace)]
        units, first = np.unique(np.concatenate([each.keys for each in known]), return_index=True)
        wider = copy.copy(self)
        wider._places = Keyed(units, np.vstack([each.values for each in known])[first])
        return wider

    def _mean_kernels(self, sums: ClusterSums) -> Floats:
        return self.sandwich([Keyed(sums.leverage[0].keys, sums.leverage_shares()[0])]).diagonal()

    @property
    def _mean_kernel(self) -> float:
        return self._known_kernel or float(self.sandwich([self._shares])[0, 0])


def variance_type(cluster: Clusters) -> type[Variance]:
    if isinstance(cluster, tuple):
        return TwoWay if len(cluster) == 2 else Variance
    return {type(None): Variance, Conley: OverSpace, DriscollKraay: OverTime}[type(cluster)]


def _coordinate(part: Part, name: Hashable, what: str, low: float, high: float) -> Floats:
    table, selected = part.table, part.selected
    values = part.known(table.numbers(name), selected.fitted_rows, what)
    degrees, moving = value_by_group(selected.paired.units, values)
    outside = ((degrees < low) | (degrees > high)).nonzero()[0]
    labels, unit = table.keys.unit_labels[selected.unit_codes], table.keys.unit_name
    if len(outside):
        raise DataError(
            f"The {what} {show(name)} is outside {low} to {high} degrees for {unit} "
            f"{listing(labels[outside])} (first value {degrees[outside[0]]:g}). Give degrees, and "
            "check that lat= and lon= are not swapped."
        )
    if len(moving):
        raise DataError(
            f"The {what} {show(name)} changes over time for {unit} {listing(labels[moving])}. "
            "Give each unit one place, such as its mean."
        )
    return degrees
