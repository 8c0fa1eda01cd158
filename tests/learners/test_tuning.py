"""The search along the grid of penalties."""

import numpy as np
import pytest

from pandas_adml.learners.quadratic import HeldOut, Quadratic
from pandas_adml.learners.tuning import GRID, cross_validate

pytestmark = pytest.mark.filterwarnings("ignore::pandas_adml.ADMLWarning")


def test_the_path_stops_where_the_problem_is_unbounded():
    problem = Quadratic(np.ones((2, 2)), np.array([3.0, 1.0]))
    tuned = cross_validate([HeldOut(problem, problem, 0.0)], largest=6.0, solver="auto")
    assert tuned.penalty == min(6 * GRID[6 * GRID >= 2])
    assert not tuned.stalled
