"""The penalised quadratic: every solver against cvxpy, on easy and on degenerate problems."""

import cvxpy as cp
import numpy as np
import pytest
from quadratics import regression

import pandas_adml
from pandas_adml.learners import active_set, solvers
from pandas_adml.learners.quadratic import Quadratic, Unbounded
from pandas_adml.learners.solvers import Solver
from pandas_adml.learners.tuning import GRID

pytestmark = pytest.mark.filterwarnings("ignore::pandas_adml.ADMLWarning")


@pytest.mark.parametrize("name", ["auto", "sklearn", "cvxpy"])
@pytest.mark.parametrize("kind", ["plain", "wide", "collinear", "repeated", "empty column"])
def test_each_solver_reaches_the_minimum_along_a_path(name, kind):
    for seed in range(2):
        z, y, problem = regression(kind, seed)
        solver = Solver(problem, name)
        for penalty in problem.largest_penalty() * GRID[2:24:5]:
            v, ours = cp.Variable(24), solver.solve(penalty)
            objective = cp.sum_squares(y - z @ v) / len(y) + penalty * cp.norm1(v)
            best = cp.Problem(cp.Minimize(objective)).solve("CLARABEL")
            reached = np.mean((y - z @ ours) ** 2) + penalty * np.abs(ours).sum()
            assert reached == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("name", ["auto", "sklearn", "cvxpy"])
def test_an_unbounded_problem_is_recognised(name):
    # Along v = (1, -1) the objective falls by 4 - 2r for each step.
    problem = Quadratic(np.ones((2, 2)), np.array([3.0, 1.0]))
    np.testing.assert_allclose(Solver(problem, name).solve(2.5), [1.75, 0], atol=1e-9)
    for penalty in (1.5, 0):
        with pytest.raises(Unbounded):
            Solver(problem, name).solve(penalty)


def test_a_wrong_solution_goes_to_cvxpy(monkeypatch):
    problem = regression("plain", 0)[2]
    expected = Solver(problem, "sklearn").solve(0.3)
    monkeypatch.setattr(active_set.ActiveSetPath, "candidate", lambda *_: expected * 1.01)
    np.testing.assert_allclose(Solver(problem, "auto").solve(0.3), expected, atol=1e-9)


def test_failure_of_every_solver_is_never_silent(monkeypatch):
    frame, _ = pandas_adml.datasets.make_paper_panel(200, 2, 2)
    real = active_set.ActiveSetPath.candidate

    def gives_up_early(path, penalty):
        return real(path, penalty) if penalty > 0.4 * path._problem.largest_penalty() else None

    monkeypatch.setattr(active_set.ActiveSetPath, "candidate", gives_up_early)
    monkeypatch.setattr(solvers._ConicPath, "candidate", lambda *_: None)
    with pytest.raises(pandas_adml.ADMLError, match="optimality conditions"):
        frame.adml.apd("d", penalty=0.001)
    with pytest.warns(pandas_adml.ADMLWarning, match="ended early"):
        frame.adml.apd("d", repeats=1)


@pytest.mark.parametrize("n_units", [300, 30])
@pytest.mark.parametrize("options", [{}, {"riesz_penalty": "cv"}, {"riesz_penalty": "plugin"}])
def test_all_solvers_give_one_answer(n_units, options):
    """With 30 units there are more terms than rows."""
    frame, _ = pandas_adml.datasets.make_paper_panel(n_units, 2, 3, random_state=1)
    auto, *others = (
        frame.adml.apd("d", repeats=1, solver=name, **options)
        for name in ("auto", "sklearn", "cvxpy")
    )
    for other in others:
        np.testing.assert_allclose(other.scores, auto.scores, atol=1e-6)
        assert other.std_error == pytest.approx(auto.std_error, rel=1e-7)


def test_a_path_gives_its_solutions_before_its_error():
    problem = Quadratic(np.ones((2, 2)), np.array([3.0, 1.0]))
    path = Solver(problem, "auto").along(np.array([7.0, 2.5, 1.5, 1.0]))
    np.testing.assert_allclose([next(path), next(path)], [[0, 0], [1.75, 0]], atol=1e-9)
    with pytest.raises(Unbounded):
        next(path)


def test_pivoting_goes_on_one_term_at_a_time_where_swapping_many_fails(monkeypatch):
    monkeypatch.setattr(active_set, "_PATIENCE", 0)
    monkeypatch.setattr(active_set, "_PIVOTS", 10_000)
    monkeypatch.delattr(active_set, "_descend")
    for seed in range(10):
        z, y, _ = regression("plain", seed)
        z = z.cumsum(axis=1)  # neighbouring terms are much alike
        problem = Quadratic(z.T @ z / len(z), z.T @ y / len(z))
        penalty = problem.largest_penalty() / 30
        assert problem.is_solved_by(active_set.ActiveSetPath(problem).candidate(penalty), penalty)
