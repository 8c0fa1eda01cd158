"""The linear map A, from level rows to fitted rows, that removes what belongs to a unit alone."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints
from ..data.pairing import Pairs

# These do not repay a sparse matrix. Nor do columns that it would first have to interleave.
_FEW_VALUES = 100_000


@dataclass(frozen=True)
class Transform(Pairs):
    """A = (I - BB'W) P: a filter P over neighbouring rows, then a projection within each unit.

    Attributes
    ----------
    entries
        P has ``entries[:, 0]`` at the level row ``earlier`` and ``entries[:, 1]`` at ``later``.
        Without them it multiplies each row by its ``scales``, or is the identity.
    basis
        B, as (rows, functions) that are orthonormal under W within each unit, if there are any.
    """

    entries: Floats | None = None
    basis: Floats | None = None
    scales: Floats | None = None

    @property
    def removes_levels(self) -> bool:
        """Whether each unit's constant is removed, as it is unless the rows stay as they are."""
        return self.earlier is not None or self.basis is not None

    @property
    def is_unfiltered(self) -> bool:
        """Whether P is the identity."""
        return self.scales is None and self.entries is None

    def removing(self, functions: Floats) -> Transform:
        """Return the map that also removes each unit's own multiple of these level functions."""
        basis = np.array(self.filtered(functions), order="F")
        for place, column in enumerate(basis.T):
            before = self._unit_sums(column**2)
            for other in [*basis.T[:place]] * 2:  # a second sweep removes the first's rounding
                column -= other * self._unit_sums(other * column)
            size = self._unit_sums(column**2)
            column /= np.sqrt(np.where(size > 1e-24 * before, size, np.inf))
        return replace(self, basis=basis)

    def apply(self, levels: Floats | sparse.sparray, factor: Floats | None = None) -> Floats:
        """Return A @ levels, dense or sparse. Each dense row is multiplied by its ``factor``."""
        out = self.within_units(self.filtered(levels))
        return out if factor is None else out * factor[:, None]

    def within_units(self, rows: Floats) -> Floats:
        """Return (I - BB'W) @ rows, for fitted rows that are dense or sparse."""
        if self.basis is None:
            return rows
        fitted = self._spread @ (self.projector @ rows)
        return rows - fitted if sparse.issparse(rows) else np.subtract(rows, fitted, out=fitted)

    def filtered(self, levels: Floats | sparse.sparray) -> Floats:
        """Return P @ levels, which is sparse if they are."""
        if self.scales is not None:
            return sparse.diags_array(self.scales) @ levels
        if self.earlier is None or self.entries is None:
            return levels
        if sparse.issparse(levels) or not (levels.flags.f_contiguous or levels.size <= _FEW_VALUES):
            return self._filter @ levels
        columns = np.ascontiguousarray(levels.T, float)
        before, after = columns.take(self.earlier, 1), columns.take(self.later, 1)
        before *= self.entries[:, 0]
        after *= self.entries[:, 1]
        return np.add(before, after, out=after).T

    def adjoint(self, transformed: Floats) -> Floats:
        """Return A'W @ transformed, for columns that A made."""
        if self.earlier is None or self.entries is None:
            return self.filtered(self.weights[:, None] * transformed)
        rows, entries = np.concatenate([self.earlier, self.later]), self.entries.T * self.weights
        out = np.empty((transformed.shape[1], self.n_levels))
        for sums, column in zip(out, transformed.T, strict=True):
            sums[:] = np.bincount(rows, (entries * column).ravel(), self.n_levels)
        return out.T

    @cached_property
    def projector(self) -> sparse.sparray:
        """B'W, sparse, with a row for each unit and function."""
        assert self.basis is not None
        return self._by_unit(self.basis * self.weights[:, None]).T

    @cached_property
    def _spread(self) -> sparse.sparray:
        assert self.basis is not None
        return self._by_unit(self.basis)

    def _by_unit(self, values: Floats) -> sparse.sparray:
        count = values.shape[1]
        columns = self.units[:, None] * count + np.arange(count)
        return sparse_rows(values, columns, (int(self.units[-1]) + 1) * count)

    @cached_property
    def _filter(self) -> sparse.sparray:
        assert self.earlier is not None and self.entries is not None
        both = np.column_stack([self.earlier, self.later])
        return sparse_rows(self.entries, both, self.n_levels)

    def _unit_sums(self, values: Floats) -> Floats:
        return np.bincount(self.units, self.weights * values)[self.units]


def sparse_rows(values: Floats, columns: Ints, width: int) -> sparse.sparray:
    starts = np.arange(0, values.size + 1, values.shape[1])
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(values), width))


@dataclass(frozen=True)
class Transformation:
    """How to make each block's `Transform`.

    ``trend_degree`` is 0 without unit trends. With a ``correlation``, the rows are first whitened
    for AR(1) errors. Rows that are changes already have no unit effects, and stay as they are.
    """

    differences: bool
    trend_degree: int = 0
    correlation: float | None = None
    has_unit_effects: bool = True

    @property
    def rank(self) -> int:
        """The number of a unit's fitted rows that the projection uses up."""
        return self.trend_degree + (self.has_unit_effects and not self.differences)

    def of(self, paired: Pairs, steps: Floats, scales: Floats | None = None) -> Transform:
        """Return the map for these rows, given the time of each level row in steps."""
        signs = np.broadcast_to([-1.0, 1.0], (len(paired.later), 2))
        entries = None if paired.earlier is None else signs
        transform = Transform(**vars(paired), entries=entries, scales=scales)
        if self.correlation:
            transform = _whitening(transform, steps, self.correlation)
        return transform.removing(self._functions(steps)) if self.rank else transform

    def deviance(self, paired: Pairs, steps: Floats, residuals: Floats) -> float:
        """Return -2 log of the Gaussian likelihood of what is left of the residuals.

        It is the restricted likelihood, which the units' own effects cannot bias in a short panel.
        """
        transform = self.of(paired, steps)
        assert transform.basis is not None
        weights, left = transform.weights, transform.apply(residuals[:, None])[:, 0]
        products = transform.basis * transform.filtered(self._functions(steps)) * weights[:, None]
        lengths = np.array([np.bincount(transform.units, each) for each in products.T])
        scales = 1.0 if transform.entries is None else transform.entries[:, 1]
        spread = (len(left) - lengths.size) * np.log(max(weights @ left**2, 1e-300))
        return float(spread + 2 * np.log(lengths).sum() - 2 * np.sum(np.log(scales)))

    def _functions(self, steps: Floats) -> Floats:
        return np.vander(steps, self.trend_degree + 1, increasing=True)[:, int(self.differences) :]


def _whitening(rows: Transform, steps: Floats, correlation: float) -> Transform:
    """Take from each row what its unit's last one predicts, however long ago, and rescale it."""
    is_first = np.diff(rows.units, prepend=-1) != 0
    earlier = rows.later - ~is_first
    carried = np.where(is_first, 0.0, correlation ** (steps - steps[earlier]))
    scales = np.sqrt((1 - correlation**2) / (1 - carried**2))
    return replace(rows, earlier=earlier, entries=np.column_stack([-carried * scales, scales]))
