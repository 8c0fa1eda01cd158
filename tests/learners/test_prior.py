"""What the prior must not shrink, and its arithmetic."""

import numpy as np
import pytest
from skewed_panel import LARGE_SKEWED, default_fit

from pandas_adml.learners import prior

pytestmark = pytest.mark.filterwarnings("ignore::pandas_adml.ADMLWarning")


def test_groups_are_not_shrunk_towards_each_other():
    """One group of eight stands out. Shrinking would close a part of its gap, and least squares
    none, so the test is of how each estimate moves when that gap is opened."""
    frame = LARGE_SKEWED.assign(d=np.log(LARGE_SKEWED["d"]), group=LARGE_SKEWED.index.codes[0] % 8)
    noise = np.random.default_rng(0).normal(size=len(frame))
    odd = frame["group"] == 7
    slopes = [
        default_fit(
            frame.assign(y=(1 + gap * odd) * frame["d"] + frame["x"] + noise), controls=["x"]
        )
        .by("group")
        .tidy()["estimate"]
        for gap in (0, 0.3)
    ]
    np.testing.assert_allclose(slopes[1] - slopes[0], 0.3 * (np.arange(8) == 7), atol=0.015)


@pytest.mark.parametrize("size", [1, 48, 49, 131, 801])
def test_the_inverse_by_halves_is_the_inverse(size):
    z = np.random.default_rng(size).normal(size=(2 * size, size))
    factor = np.linalg.cholesky(z.T @ z)
    inverse = prior._invert(np.array(factor, order="F"))
    np.testing.assert_allclose(inverse @ factor, np.eye(size), atol=1e-10)
