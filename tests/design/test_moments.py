"""For wide dictionaries, the lean routes to the moments agree with the plain one."""

import numpy as np
import pandas as pd
import pytest
from worker_panel import worker_panel

pytestmark = pytest.mark.filterwarnings("ignore::pandas_adml.ADMLWarning")


@pytest.mark.parametrize("difference", ["first", "within", "gls"])
@pytest.mark.parametrize(
    "patches",
    [
        {"design.sparse_products._LEAST_DUMMIES": 0},
        {"learners.problem._BUCKET_MEMORY": 0, "design.blocks.WIDE": 0},
    ],
    ids=["sparse dummies", "no room for buckets"],
)
def test_lean_routes_give_the_same_scores(monkeypatch, difference, patches):
    frame = worker_panel(300, 4)
    frame["kind"] = pd.Categorical(np.random.default_rng(0).integers(70, size=len(frame)))

    def fit():
        panel = frame.adml.difference(difference)
        return panel.apd("d", controls=["x", "kind"], weights="w", repeats=1)

    expected = fit()
    for name, value in patches.items():
        monkeypatch.setattr(f"pandas_adml.{name}", value)
    result = fit()
    assert result.std_error == pytest.approx(expected.std_error, rel=1e-8)
    np.testing.assert_allclose(result.scores, expected.scores, atol=1e-7)
