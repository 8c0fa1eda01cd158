"""Solving Qv = c on a support, from a new Cholesky factor or from that of a nearby support."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..arrays import Floats, Ints
from .grams import Gram
from .quadratic import COLLINEAR

# A factor serves again if it has this many terms, and all but this share of them stay.
_LEAST_TERMS, _MOST_CHANGED = 120, 0.1
# That loses digits, so each term must have this share of its mean square left by the earlier ones.
_DISTINCT = 1e-6


class Solved(NamedTuple):
    """For each of several c: v on the support, and Qv."""

    values: Floats
    products: list[Floats]


class SupportSolver:
    """It keeps its last factor, which may be large, so each serves for one penalty."""

    def __init__(self, gram: Gram) -> None:
        self._gram = gram
        self._kept: tuple[Ints, Floats, Floats] | None = None

    def solve(self, support: Ints, targets: Floats) -> Solved | None:
        """Solve for each row of ``targets``. Return None if the support's terms are collinear."""
        if not len(support):
            return Solved(targets[:, :0], list(np.zeros(targets.shape)))
        if self._kept and (found := self._bordered(*self._kept, support, targets)):
            return found
        self._kept = None
        rows = self._gram.take(support, 0)
        block = rows.take(support, 1)
        squares = block.diagonal().copy()
        wanted = targets.take(support, 1)
        factor, values, failed = lapack.dposv(block.T, wanted.T, lower=1, overwrite_a=1)
        if failed or (least := (factor.diagonal() ** 2 / squares).min()) < COLLINEAR:
            return None
        if len(support) >= _LEAST_TERMS and least > _DISTINCT:
            self._kept = support, rows, factor
        return Solved(values.T, [each @ rows for each in values.T])

    def _bordered(
        self, old: Ints, rows: Floats, factor: Floats, support: Ints, targets: Floats
    ) -> Solved | None:
        """Add an unknown for each new term, and a multiplier to hold each lost term at zero.

        Every matrix has a row for each new term, then each lost one, and then for each c.
        """
        change = np.zeros(rows.shape[1], int)
        change[support] = 1
        change[old] -= 1
        added, lost = (change > 0).nonzero()[0], change[old].nonzero()[0]
        count, size = len(added), len(added) + len(lost)
        if not 0 < size <= _MOST_CHANGED * len(old):
            return None
        new_rows, border = self._gram.take(added, 0), np.zeros((size, len(old)))
        border[:count], border[range(count, size), lost] = new_rows.take(old, 1), 1.0
        stacked = np.concatenate([border, targets.take(old, 1)])
        solved = lapack.dpotrs(factor, stacked.T, lower=1, overwrite_b=1)[0].T
        # The Schur complement, which leaves a small system in the further unknowns.
        left, corner = -solved @ border.T, new_rows.take(added, 1)
        left[:count, :count] += corner
        left[size:, :count] += targets.take(added, 1)
        if count:
            root, failed = lapack.dpotrf(left[:count, :count], lower=1)
            if failed or (root.diagonal() ** 2 < _DISTINCT * corner.diagonal()).any():
                return None
        further = lapack.dgesv(left[:size], left[size:].T)[2].T
        on_old, on_new = solved[size:] - further @ solved[:size], further[:, :count]
        values = np.zeros(targets.shape)
        on_old[:, lost] = 0.0
        values[:, old], values[:, added] = on_old, on_new
        products = [a @ rows + b @ new_rows for a, b in zip(on_old, on_new, strict=True)]
        return Solved(values.take(support, 1), products)
