"""A support's system has NumPy's solution, from its own factor or from a nearby one."""

import numpy as np
import pytest

from pandas_adml.learners import supports
from pandas_adml.learners.quadratic import Quadratic
from pandas_adml.learners.solvers import Solver
from pandas_adml.learners.supports import SupportSolver
from pandas_adml.learners.tuning import GRID


def moments(seed):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(600, 220)) + rng.normal(size=(600, 1))
    z[:, -1] = z[:, 0] - z[:, 1]
    return z.T @ z / 600, rng.normal(size=(2, 600)) @ z / 600


@pytest.mark.parametrize(("n_added", "n_lost"), [(0, 3), (4, 0), (1, 1), (6, 7)])
def test_a_nearby_support_needs_no_new_factor(monkeypatch, n_added, n_lost):
    gram, targets = moments(0)
    order = np.random.default_rng(1).permutation(219)
    solver, support = SupportSolver(gram), np.sort(order[n_lost : 150 + n_added])
    solver.solve(np.sort(order[:150]), targets)
    monkeypatch.delattr(supports.lapack, "dposv")
    found = solver.solve(support, targets)
    expected = np.linalg.solve(gram[np.ix_(support, support)], targets[:, support].T).T
    np.testing.assert_allclose(found.values, expected, atol=1e-12)
    np.testing.assert_allclose(found.products, expected @ gram[support], atol=1e-12)


def test_a_collinear_term_is_refused_unless_one_that_it_repeats_leaves():
    gram, targets = moments(0)
    for first, is_solved in ((0, False), (1, True)):
        solver = SupportSolver(gram)
        solver.solve(np.arange(150), targets)
        assert (solver.solve(np.r_[first:150, 219], targets) is not None) is is_solved


@pytest.mark.parametrize("seed", range(3))
def test_a_path_through_large_supports_equals_least_angle_regression(seed):
    gram, targets = moments(seed)
    problem = Quadratic(gram[:-1, :-1], targets[0, :-1])
    penalties = problem.largest_penalty() * GRID[:20]
    ours, theirs = (list(Solver(problem, name).along(penalties)) for name in ("auto", "sklearn"))
    assert np.count_nonzero(ours[-1]) > 150
    np.testing.assert_allclose(ours, theirs, atol=1e-9)
