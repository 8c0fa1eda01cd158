"""Rows that are made when they are read equal those of the whole matrix."""

import numpy as np
import pytest

from pandas_adml.learners import grams
from pandas_adml.learners.grams import Mixture, Mixtures


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("dropped", [[0], [0, 7, 30]])
def test_any_rows_in_any_order(monkeypatch, threads, dropped):
    monkeypatch.setattr(grams, "_THREADED_VALUES", 0)
    monkeypatch.setattr(grams, "_AT_ONCE", 1500)
    rng, terms = np.random.default_rng(0), np.delete(np.arange(60), dropped)
    buckets, shares, scales = (
        rng.random((8, 60, 60)),
        rng.random((4, 8)),
        1 + rng.random(len(terms)),
    )
    expected = np.tensordot(shares, buckets, 1)[:, terms][:, :, terms] / np.outer(scales, scales)
    mixtures = Mixtures(shares, buckets, terms, scales, threads)
    for count in (0, 1, 3, 2, 20, 5):
        number, rows = rng.integers(4), rng.integers(len(terms), size=count)
        np.testing.assert_allclose(Mixture(mixtures, number).take(rows, 0), expected[number, rows])
