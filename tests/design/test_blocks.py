"""The size of the blocks and the number of threads change nothing."""

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from pandas_adml.data import part, sample, summary
from pandas_adml.design import blocks, planning
from pandas_adml.learners import problem

pytestmark = pytest.mark.filterwarnings("ignore::pandas_adml.ADMLWarning")


@pytest.mark.parametrize("method", ["first", "within"])
@pytest.mark.parametrize("options", [{"trends": "unit"}, {"method": "iterative"}])
def test_small_blocks_on_threads_without_kept_moments_agree(
    paper_frame, monkeypatch, method, options
):
    def fit():
        return paper_frame.adml.difference(method).basis(2).apd("d", repeats=2, **options)

    expected = fit()
    monkeypatch.setattr(planning, "_BLOCK_ROWS", (16, 16))
    monkeypatch.setattr(blocks, "_THREADED_VALUES", 0)
    monkeypatch.setattr(problem, "_BUCKET_MEMORY", 0)
    with threadpool_limits(2):
        result = fit()
    np.testing.assert_allclose(result.scores, expected.scores, atol=1e-8)


@pytest.mark.parametrize("block_rows", [16, 300])
def test_threads_do_not_change_even_the_rounding(paper_frame, monkeypatch, block_rows):
    """With the longer blocks, each bucket is written by the thread that has all its rows."""
    monkeypatch.setattr(planning, "_BLOCK_ROWS", (block_rows, block_rows))
    monkeypatch.setattr(blocks, "_THREADED_VALUES", 0)
    monkeypatch.setattr(sample, "_THREADED_ROWS", 0)
    scores = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            scores.append(paper_frame.adml.apd("d").scores)
    np.testing.assert_array_equal(*scores)


def test_the_routes_of_a_large_panel_agree_with_those_of_a_small_one(paper_frame, monkeypatch):
    frame = paper_frame.sample(frac=1, random_state=0)
    expected = frame.adml.apd("d")
    monkeypatch.setattr(part, "_STRIP", 50)
    monkeypatch.setattr(summary, "_STRIP", 70)
    np.testing.assert_allclose(frame.adml.apd("d").scores, expected.scores, atol=1e-8)
