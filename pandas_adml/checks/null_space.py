"""Finding the directions in which the fitted rows do not move but the estimand does."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ..arrays import Floats, Ints

_DEPENDENT = 1e-10
_OUTSIDE_RANGE = 1e-3


def harmful_dependencies(gram: Floats, targets: Floats, largest: Floats) -> dict[int, Ints]:
    """Map each term that repeats earlier ones, in a way that some c sees, to those terms.

    A null vector n of Q is harmless if c'n = 0 for each row c of ``targets``, as with a full
    set of dummies. Otherwise c lies outside the range of Q and the Riesz problem is unbounded.
    Zero is judged by each c's ``largest`` entry for a term with a unit square.
    """
    scale = 1 / np.sqrt(gram.diagonal())
    factor, failed = lapack.dpotrf(gram.T, lower=1, clean=0)
    if not failed and (factor.diagonal() * scale).min() ** 2 > _DEPENDENT:
        return {}
    factor, targets = _cholesky_in_order(gram * np.outer(scale, scale)), targets * scale
    basis, spanned = factor.diagonal().nonzero()[0], (factor.diagonal() == 0).nonzero()[0]
    slopes = solve_triangular(factor[np.ix_(basis, basis)].T, factor[np.ix_(spanned, basis)].T)
    imbalance = np.abs(targets[:, spanned] - targets[:, basis] @ slopes)
    harmful = (imbalance > _OUTSIDE_RANGE * largest[:, None]).any(axis=0)
    return {
        int(term): basis[np.abs(column) > 1e-4 * np.abs(column).max()]
        for term, column in zip(spanned[harmful], slopes.T[harmful], strict=True)
    }


def _cholesky_in_order(correlation: Floats) -> Floats:
    """Factor without pivoting, leaving a zero column for each term that earlier ones span."""
    factor = np.zeros_like(correlation)
    for term in range(len(correlation)):
        column = correlation[term:, term] - factor[term:, :term] @ factor[term, :term]
        if column[0] > _DEPENDENT:
            factor[term:, term] = column / np.sqrt(column[0])
    return factor
