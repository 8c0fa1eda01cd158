"""The one problem that both learners solve: minimise v'Qv - 2c'v + r|v|_1."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh, lapack

from ..arrays import Floats, Mask
from .grams import Gram

# A solution is accepted when its optimality conditions hold to this share of max|c|.
TOLERANCE = 1e-8
# A term is collinear with others when they leave less than this share of its mean square.
COLLINEAR = 1e-11


class Unbounded(Exception):
    """The objective has no minimum at this penalty: c is too far outside the range of Q."""


@dataclass(frozen=True)
class Quadratic:
    """The smooth part of the problem: ``gram`` is Q and ``target`` is c."""

    gram: Gram
    target: Floats

    @property
    def matrix(self) -> Floats:
        """All of Q."""
        is_whole = isinstance(self.gram, np.ndarray)
        return np.asarray(self.gram) if is_whole else self.gram.take(np.arange(len(self.target)), 0)

    def loss(self, coefficients: Floats) -> float:
        """Return v'Qv - 2c'v."""
        return -float(coefficients @ (self.imbalance(coefficients) + self.target))

    def imbalance(self, coefficients: Floats) -> Floats:
        """Return c - Qv, for one v or for each row."""
        support = np.flatnonzero(coefficients if coefficients.ndim == 1 else coefficients.any(0))
        return self.target - coefficients.take(support, -1) @ self.gram.take(support, 0)

    def largest_penalty(self) -> float:
        """Return the smallest r at which the solution is zero."""
        return 2 * self._size

    @cached_property
    def _size(self) -> float:
        return float(np.abs(self.target).max())

    def is_solved_by(self, coefficients: Floats, penalty: Floats | float) -> Mask:
        """Check the optimality conditions: |c - Qv| <= r/2, with equality on the support.

        The ``coefficients`` may be rows, with a column of penalties.
        """
        slack = np.abs(self.imbalance(coefficients) - np.sign(coefficients) * (penalty / 2))
        slack -= (coefficients == 0) * (penalty / 2)
        return slack.max(axis=-1) <= TOLERANCE * self._size

    def with_loadings(self, loadings: Floats) -> Quadratic:
        """Return the problem in u = d * v, whose plain penalty is the weighted one on v."""
        return Quadratic(self.matrix / np.outer(loadings, loadings), self.target / loadings)


@dataclass(frozen=True)
class HeldOut:
    """A fold's part of the whole sample's problem: what its training ``share`` leaves."""

    whole: Quadratic
    training: Quadratic
    share: float

    def loss(self, coefficients: Floats) -> float:
        return self.whole.loss(coefficients) - self.share * self.training.loss(coefficients)


def held_out_imbalance(folds: Sequence[HeldOut], solutions: Floats) -> Floats:
    """Return each fold's part of c - Qv at its own solution, as (folds, terms)."""
    both = zip(folds, solutions, strict=True)
    return folds[0].whole.imbalance(solutions) - [
        f.share * f.training.imbalance(v) for f, v in both
    ]


def held_out_losses(folds: Sequence[HeldOut], solutions: Floats, penalties: Floats) -> Floats:
    """Sum the folds' losses at their training solutions, which are (penalties, folds, terms).

    A solution has Qv = c - (r/2) sign(v) on its support, so its training loss needs no Q.
    """
    used = np.flatnonzero(solutions.any(axis=(0, 1)))
    whole, values = folds[0].whole, solutions.take(used, 2)
    gram = whole.gram.take(used, 0).take(used, 1)
    products = np.tensordot(values, gram, 1) - 2 * whole.target[used]
    targets = np.array([fold.training.target[used] for fold in folds])
    gains = np.abs(values).sum(axis=2) * (penalties[:, None] / 2) + (values * targets).sum(axis=2)
    return (products * values).sum(axis=(1, 2)) + gains @ [fold.share for fold in folds]


def least_squares(gram: Floats, targets: Floats) -> tuple[Floats, int]:
    """Solve Qv = c, for one c or several columns, and return v with the rank of Q.

    Where Q is singular, v is the shortest solution once each term has unit mean square.
    """
    diagonal = np.diag(gram)
    live = diagonal > 1e-20 * diagonal.max(initial=0.0)
    scale = np.where(live, 1 / np.sqrt(np.where(live, diagonal, 1.0)), 0.0)
    correlation = gram * np.outer(scale, scale)
    scaled = (targets.T * scale).T
    factor, solution, failed = lapack.dposv(correlation, scaled, lower=1)
    rank = len(gram)
    if failed or np.diag(factor).min() ** 2 < 100 * COLLINEAR:
        values, vectors = eigh(correlation)
        kept = values > 1e-14 * len(gram) * max(values[-1], 1.0) ** 0.5
        solution = (vectors[:, kept] / values[kept]) @ (vectors[:, kept].T @ scaled)
        rank = int(kept.sum())
    return (solution.T * scale).T, rank
