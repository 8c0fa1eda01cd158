"""Dealing units or clusters into buckets, and buckets into folds."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..data.aligning import align_to_units, with_whole_units
from ..data.cells import has_one_each
from ..data.labels import canonical_order, plain
from ..data.sample import Sample
from ..exceptions import DataError, counted, listing, show
from ..options import Cross, Specification

_BUCKETS_PER_FOLD = 10


@dataclass(frozen=True)
class Folds:
    """``buckets[g]`` is the bucket of cluster g; ``splits[s, b]`` is bucket b's fold in split s."""

    buckets: Ints
    splits: Ints

    @property
    def count(self) -> int:
        return int(self.splits.max()) + 1

    def first_split(self) -> Folds:
        return Folds(self.splits[0][self.buckets], np.arange(self.count)[None])


def assign_folds(spec: Specification, sample: Sample, whole_clusters: bool, fewer: bool) -> Folds:
    """Return folds whose ``buckets`` are by unit code.

    They hold ``whole_clusters`` where one column of clusters nests the units. With ``fewer``, a
    tiny sample gets fewer folds and no error.
    """
    if isinstance(spec.folds, pd.Series):
        index = with_whole_units(spec.folds.index, sample.keys.unit_name, "folds=")
        folds = _given_folds(spec.folds.set_axis(index), sample.unit_labels)
    else:
        groups, noun, members = np.arange(len(sample.units)), "unit", sample.summary.unit_clusters
        if whole_clusters and members is not None and has_one_each(members):
            groups = np.unique(members.sides()[1], return_inverse=True)[1]
            noun = f"{show(spec.cluster_columns[0])} cluster"
        count = int(groups.max()) + 1
        if count < spec.folds and not fewer:
            raise DataError(
                f"The fitted rows hold only {counted(count, noun)}, fewer than the {spec.folds} "
                f"folds. Use more data, or folds={max(count, 2)}."
            )
        folds = deal_folds(count, min(spec.folds, count), spec.repeats, spec.random_state)
        folds = replace(folds, buckets=folds.buckets[groups])
    buckets = np.zeros(len(sample.keys.unit_labels), np.int32)
    buckets[sample.units] = folds.buckets
    return replace(folds, buckets=buckets)


def deal_folds(n_clusters: int, n_folds: int, repeats: int, seed: int) -> Folds:
    """Draw the splits for clusters that stand in their canonical order."""
    bits = np.random.PCG64(seed)

    def shuffled(count: int) -> Ints:
        # NumPy promises a stable stream for raw bits, but not for its shuffles.
        return np.argsort(bits.random_raw(count))

    n_buckets = min(n_clusters, _BUCKETS_PER_FOLD * n_folds)
    buckets = shuffled(n_clusters) % n_buckets
    splits = np.array([shuffled(n_buckets) % n_folds for _ in range(repeats)])
    # Buckets that share a fold in every split can be summed as one.
    distinct, merged = np.unique(splits, axis=1, return_inverse=True)
    return Folds(merged.ravel()[buckets], distinct)


def _given_folds(folds: pd.Series, units: pd.Index) -> Folds:
    if folds.index.nlevels != 1:
        levels = f"[{listing(units.name.columns)}]" if isinstance(units.name, Cross) else 0
        raise DataError(
            "folds= must be indexed by unit alone, since folds hold whole units. "
            f"Use folds.groupby(level={levels}).first()."
        )
    codes, labels = pd.factorize(folds.iloc[align_to_units(folds, units, "folds=")])
    if (codes < 0).any():
        raise DataError(f"folds= is missing for unit {listing(units[codes < 0])}. Label each unit.")
    if len(labels) < 2:
        raise DataError("folds= puts all the units in one fold. Use two fold labels or more.")
    return Folds(np.argsort(canonical_order(plain(labels)))[codes], np.arange(len(labels))[None])
