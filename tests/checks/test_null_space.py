"""A term that repeats others is harmful only if some estimand tells them apart."""

import numpy as np
import pytest

from pandas_adml.checks.null_space import harmful_dependencies

A, B, C = np.random.default_rng(0).normal(size=(3, 50))


def harmful(columns, targets):
    z = np.column_stack(columns)
    gram, targets = z.T @ z / len(z), np.array(targets, float)
    found = harmful_dependencies(gram, targets, np.abs(targets / gram.diagonal() ** 0.5).max(1))
    return {term: others.tolist() for term, others in found.items()}


def test_terms_that_are_only_close_are_identified():
    assert harmful([A, B, A + 1e-3 * C], [[1, 0, 0]]) == {}


@pytest.mark.parametrize("scales", [[1, 1, 1, 1], [1e6, 1e-6, -3, 1e3]])
def test_a_sum_is_named_with_its_parts_in_any_units(scales):
    columns = [scale * each for scale, each in zip(scales, [A, B, C, A - 2 * C], strict=True)]
    assert harmful(columns, np.multiply([[1, 0, 0, 0]], scales)) == {3: [0, 2]}
    # With the slope that the chain rule gives it, the sum changes no estimate.
    assert harmful(columns, np.multiply([[1, 0, 2, -3]], scales)) == {}


def test_a_full_set_of_dummies_is_harmless_until_one_estimand_asks_for_a_level():
    dummies = np.eye(3)[np.arange(50) % 3]
    columns, slope = [A, *(dummies - dummies.mean(axis=0)).T], [1, 0, 0, 0]
    assert harmful(columns, [slope, [0, 1, -1, 0]]) == {}
    assert harmful(columns, [slope, [0, 1e-6, 0, 0]]) == {3: [1, 2]}


def test_only_the_harmful_one_of_two_copies_is_named():
    assert harmful([A, B, -B, 2 * A, C], [[1, 0, 0, 0, 1]]) == {3: [0]}
