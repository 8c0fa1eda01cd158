"""An exact, warm-started solver for the penalised quadratic.

Given the support A and the signs s of the solution, the rest is one linear system,
Q_AA v = c_A - (r/2) s. Both methods here search for A and s.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from ..arrays import Floats, Ints
from .quadratic import COLLINEAR, TOLERANCE, Quadratic, Unbounded
from .supports import SupportSolver

_PIVOTS, _PATIENCE = 30, 2


class ActiveSetPath:
    """Minimise v'Qv - 2c'v + r|v|_1 at one penalty after another, each from the last."""

    def __init__(self, problem: Quadratic) -> None:
        self._problem = problem
        self._margin = 0.1 * TOLERANCE * problem.largest_penalty() / 2
        self._last = np.zeros(len(problem.target))
        self._adopt(np.zeros(len(problem.target)), SupportSolver(problem.gram))

    def candidate(self, penalty: float) -> Floats | None:
        """Return the solution, or None if the search gives up."""
        solver = SupportSolver(self._problem.gram)
        solution = self._pivot(penalty / 2, solver)
        if solution is None:
            solution = _descend(self._problem, penalty / 2, self._last, self._margin)
            self._adopt(np.sign(self._last if solution is None else solution), solver)
        if solution is not None:
            self._last = solution
        return solution

    def _adopt(self, signs: Floats, solver: SupportSolver) -> bool:
        """Solve on this support for all penalties at once: v and c - Qv are linear in r."""
        target, support = self._problem.target, signs.nonzero()[0]
        solved = solver.solve(support, np.array([target, -signs]))
        if solved is None:
            return False
        self._signs, self._support, self._line = signs, support, solved.values
        self._imbalance = (target - solved.products[0], -solved.products[1])
        return True

    def _pivot(self, half: float, solver: SupportSolver) -> Floats | None:
        """Swap many terms at a time. Fast, but it can run out of steps or meet collinear terms."""
        fewest, patience = np.inf, _PATIENCE
        for _ in range(_PIVOTS):
            values = self._line[0] + half * self._line[1]
            imbalance = self._imbalance[0] + half * self._imbalance[1]
            leaving = self._support[values * self._signs[self._support] <= 0]
            entering = (np.abs(imbalance) > half + self._margin).nonzero()[0]
            if not len(leaving) and not len(entering):
                solution = np.zeros(len(imbalance))
                solution[self._support] = values
                return solution
            wrong = len(leaving) + len(entering)
            fewest, patience = (wrong, _PATIENCE) if wrong < fewest else (fewest, patience - 1)
            if patience < 0:  # Murty's rule, of the last wrong term alone, cannot cycle
                last = max(leaving.max(initial=0), entering.max(initial=0))
                leaving, entering = leaving[leaving == last], entering[entering == last]
            signs = self._signs.copy()
            signs[leaving] = 0
            # Once a step has failed, wrong signs go before anything enters, which damps cycling.
            if patience == _PATIENCE or not len(leaving):
                signs[entering] = np.sign(imbalance[entering])
            if not self._adopt(signs, solver):
                return None
        return None


def _descend(problem: Quadratic, half: float, start: Floats, margin: float) -> Floats | None:
    """Change one term at a time, always downhill. Slower, but it copes with a singular Q."""
    gram, target = problem.matrix, problem.target
    floor = np.maximum(COLLINEAR * gram.diagonal(), 1e-20 * gram.diagonal().max())
    point = start.copy()
    for _ in range(100 + 20 * len(target)):
        support = point.nonzero()[0]
        rows = gram.take(support, 0)
        factor = rows
        if len(support):
            wanted = target[support] - half * np.sign(point[support])
            factor, best, failed = lapack.dposv(rows.take(support, 1), wanted, lower=1)
            if failed:
                return None
            if _advance(point, support, best - point[support], 1.0) < 1.0:
                continue
        imbalance = target - point[support] @ rows
        violation = np.abs(imbalance) - half
        violation[support] = 0
        new = int(violation.argmax())
        if violation[new] <= margin:
            return point
        # Raise the new term while the others keep their optimality conditions.
        sign, column = np.sign(imbalance[new]), rows[:, new]
        offset = lapack.dpotrs(factor, column, lower=1)[0] if len(support) else column
        curvature = gram[new, new] - column @ offset
        reach = violation[new] / curvature if curvature > floor[new] else np.inf
        offset[offset**2 * gram.diagonal()[support] < 1e-7 * floor[new]] = 0
        point[new] = sign * _advance(point, support, -sign * offset, reach)
    return None


def _advance(point: Floats, support: Ints, direction: Floats, reach: float) -> float:
    """Move ``point`` up to ``reach`` along ``direction``, stopping where a term hits zero."""
    shrinking = (direction * point[support] < 0).nonzero()[0]
    distances = -point[support[shrinking]] / direction[shrinking]
    step = min(reach, distances.min(initial=np.inf))
    if step == np.inf:
        raise Unbounded
    point[support] += step * direction
    point[support[shrinking[distances <= step]]] = 0
    return float(step)
