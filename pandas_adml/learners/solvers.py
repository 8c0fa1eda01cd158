"""The choice of solver, and the rule that no solution is used unchecked."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..exceptions import ConvergenceError
from .active_set import ActiveSetPath
from .quadratic import Quadratic, Unbounded, least_squares


class Solver:
    """Minimise v'Qv - 2c'v + r|v|_1 at any r, and check the optimality conditions.

    A solution that fails them goes to cvxpy. If that fails too, `ConvergenceError` is raised.
    """

    def __init__(self, problem: Quadratic, name: str) -> None:
        self._problem = problem
        self._path = _PATHS[name](problem)

    def solve(self, penalty: float) -> Floats:
        """Return the minimiser, or raise `Unbounded` if there is none."""
        return next(self.along(np.array([penalty])))

    def along(self, penalties: Floats) -> Iterator[Floats]:
        """Yield the minimiser at each penalty. An error comes in its turn.

        They are all found first, since checking them together is faster.
        """
        problem, count = self._problem, 0
        solutions = np.zeros((len(penalties), len(problem.target)))
        with suppress(Unbounded):
            for penalty in penalties.tolist():
                if 0 < penalty < problem.largest_penalty():
                    found = self._path.candidate(penalty)
                    solutions[count] = 0 if found is None else found
                count += 1
        is_solved = problem.is_solved_by(solutions, penalties[:, None])
        for at in range(count):
            yield solutions[at] if is_solved[at] else self._solve_otherwise(penalties[at])
        if count < len(penalties):
            raise Unbounded

    def _solve_otherwise(self, penalty: float) -> Floats:
        if penalty == 0:
            return _solve_unpenalised(self._problem)
        if not isinstance(self._path, _ConicPath):
            solution = self._fallback.candidate(penalty)
            if solution is not None and self._problem.is_solved_by(solution, penalty):
                return solution
        raise ConvergenceError(
            f"No solver met the optimality conditions at penalty {penalty:.3g}: the terms are "
            "too nearly collinear. Use a larger penalty, a lower degree or center=True."
        )

    @cached_property
    def _fallback(self) -> _ConicPath:
        return _ConicPath(self._problem)


def _solve_unpenalised(problem: Quadratic) -> Floats:
    solution = least_squares(problem.matrix, problem.target)[0]
    imbalance = problem.imbalance(solution)
    # Looser than the solver's tolerance: this asks only whether c lies in the range of Q.
    if np.abs(imbalance).max() > 1e-6 * problem.largest_penalty():
        raise Unbounded
    return solution


class _LarsPath:
    """scikit-learn's least-angle regression on the Gram matrix, whose alpha is r/2."""

    def __init__(self, problem: Quadratic) -> None:
        self._problem = problem
        self._reached = np.inf

    def candidate(self, penalty: float) -> Floats | None:
        # LARS cannot resume, so each run goes well past the penalty that was asked for.
        share = penalty / self._problem.largest_penalty()
        if share < self._reached:
            self._trace(share / 4)
        if share < self._shares[0]:
            return None
        guess = np.array([np.interp(share, self._shares, term) for term in self._knots])
        return _polish(self._problem, penalty, guess)

    def _trace(self, share: float) -> None:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.linear_model import lars_path_gram

        # LARS stops on absolute tolerances, so c is scaled well above them.
        top = 1e6
        size = self._problem.largest_penalty() / 2 / top
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the caller checks the answer
            alphas, _, knots = lars_path_gram(
                self._problem.target / size,
                self._problem.matrix,
                n_samples=1,
                alpha_min=share * top,
                method="lasso",
                max_iter=100 + 20 * len(self._problem.target),
            )
        self._reached, self._shares, self._knots = share, alphas[::-1] / top, knots[:, ::-1] * size


class _ConicPath:
    """The program as the paper solves it, in cvxpy."""

    def __init__(self, problem: Quadratic) -> None:
        import cvxpy

        self._problem = problem
        self._size = problem.largest_penalty() / 2 or 1.0
        self._variable = cvxpy.Variable(len(problem.target))
        self._penalty = cvxpy.Parameter(nonneg=True)
        quadratic = cvxpy.quad_form(self._variable, cvxpy.psd_wrap(problem.matrix))
        linear = 2 * (problem.target / self._size) @ self._variable
        objective = quadratic - linear + self._penalty * cvxpy.norm1(self._variable)
        self._program = cvxpy.Problem(cvxpy.Minimize(objective))

    def candidate(self, penalty: float) -> Floats | None:
        import cvxpy

        self._penalty.value = penalty / self._size
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                self._program.solve("CLARABEL", tol_gap_abs=1e-12, tol_gap_rel=1e-12)
        except cvxpy.SolverError:
            return None
        if self._program.status in (cvxpy.UNBOUNDED, cvxpy.UNBOUNDED_INACCURATE):
            raise Unbounded
        if self._variable.value is None:
            return None
        return _polish(self._problem, penalty, np.asarray(self._variable.value) * self._size)


def _polish(problem: Quadratic, penalty: float, guess: Floats) -> Floats:
    """Take an approximate solution to full precision on its own support.

    An interior-point solution has no exact zeros, so a few thresholds for zero are tried.
    """
    solution = guess
    for threshold in (1e-12, 1e-9, 1e-7, 1e-5, 1e-3):
        support = (np.abs(guess) > threshold * np.abs(guess).max()).nonzero()[0]
        if not len(support):
            break
        gram = problem.gram.take(support, 0)[:, support]
        wanted = problem.target[support] - penalty / 2 * np.sign(guess[support])
        solution = np.zeros(len(guess))
        solution[support] = guess[support] + least_squares(gram, wanted - gram @ guess[support])[0]
        if problem.is_solved_by(solution, penalty):
            break
    return solution


_Path = ActiveSetPath | _LarsPath | _ConicPath
_PATHS: dict[str, type[_Path]] = {"auto": ActiveSetPath, "sklearn": _LarsPath, "cvxpy": _ConicPath}
