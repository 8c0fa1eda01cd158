"""Choosing a penalty: by cross-validation, or by the plug-in formula."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..arrays import Floats
from ..exceptions import ConvergenceError
from .quadratic import HeldOut, Quadratic, Unbounded, held_out_losses
from .solvers import Solver

# Penalties as shares of the largest useful one: eight to a decade, over six decades.
GRID = 10.0 ** (-np.arange(49) / 8)
GRID.setflags(write=False)
_CLEAR_RISE = 0.01
# Past a first minimum, another counts only if its loss is below this share of the first's.
_FAR_LOWER = 0.75


@dataclass(frozen=True)
class Tuned:
    """One learner in one split: its penalty, and its coefficients for each fold.

    ``losses`` is the held-out loss along the grid from ``largest`` down, NaN where not tried.
    ``stalled`` says that the path ended at its best point because no solver converged.
    """

    penalty: float
    coefficients: Floats
    largest: float = np.nan
    losses: Floats | None = None
    stalled: bool = False


def cross_validate(
    held_out: Sequence[HeldOut],
    *,
    largest: float,
    solver: str,
    baseline: float = 0.0,
    floor: float = np.inf,
    n_points: int = len(GRID),
    patience: tuple[int, int] = (3, 8),
) -> Tuned:
    """Return the penalty on the grid with the least summed held-out loss.

    ``baseline`` is the loss of all-zero coefficients: the mean of y² for the Lasso. The search has
    turned ``patience`` points past its best: the first if clearly worse, else the second. It then
    goes on only if a far lower minimum is possible, given the ``floor`` that no loss can beat.
    """
    solvers = [Solver(fold.training, solver) for fold in held_out]
    losses = np.full(len(GRID), np.nan)
    best, chosen, stalled, has_turned = -1, np.empty(0), False, False
    ahead: deque[tuple[Floats, float] | Exception] = deque()
    for point in range(n_points):
        if not ahead:
            # The search cannot stop before these points, so none is solved in vain.
            end = min(max(point, best + patience[0]) + 1, n_points)
            ahead.extend(_solve_ahead(solvers, held_out, GRID[point:end] * largest))
        if isinstance(found := ahead.popleft(), Exception):
            if best < 0:
                raise found
            stalled = isinstance(found, ConvergenceError) and best == point - 1
            break
        losses[point] = baseline + found[1]
        if best < 0 or losses[point] < losses[best] * (_FAR_LOWER if has_turned else 1):
            best, chosen, has_turned = point, found[0], False
            continue
        is_worse = losses[point] - losses[best] > _CLEAR_RISE * abs(losses[best])
        has_turned |= point - best >= patience[0 if is_worse else 1]
        if has_turned and floor >= _FAR_LOWER * losses[best]:
            break
    return Tuned(GRID[best] * largest, chosen.copy(), largest, losses, stalled)


def _solve_ahead(
    solvers: Sequence[Solver], held_out: Sequence[HeldOut], penalties: Floats
) -> list[tuple[Floats, float] | Exception]:
    """Return the folds' solutions and their loss at each penalty, as far as any error."""
    found, failure = [], []
    try:
        for by_fold in zip(*(each.along(penalties) for each in solvers), strict=True):
            found.append(by_fold)
    except (Unbounded, ConvergenceError) as error:
        failure.append(error)
    solutions = np.array(found)
    losses = held_out_losses(held_out, solutions, penalties[: len(found)]) if found else ()
    return [*zip(solutions, losses, strict=True), *failure]


def at_penalties(folds: Sequence[HeldOut], penalties: Floats, solver: str) -> Tuned:
    """Solve each fold's problem at its own given penalty."""
    both = zip(folds, penalties, strict=True)
    solutions = [solve_from_zero(fold.training, penalty, solver) for fold, penalty in both]
    return Tuned(float(np.mean(penalties)), np.array(solutions))


def solve_from_zero(problem: Quadratic, penalty: float, solver: str) -> Floats:
    """Solve at one penalty. The active-set solver gets there faster in a few strides."""
    path = Solver(problem, solver)
    if solver == "auto" and penalty > 0:
        strides = GRID[3::3] * problem.largest_penalty()
        return list(path.along(np.append(strides[strides > 1.5 * penalty], penalty)))[-1]
    return path.solve(penalty)


def noise_level(n_rows: Floats, n_terms: int) -> Floats:
    """Return Φ⁻¹(1 - 0.1 / 2p) / √n: a bound on p sample means of unit variance."""
    return ndtri(1 - 0.1 / (2 * n_terms)) / np.sqrt(n_rows)
