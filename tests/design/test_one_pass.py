"""A large panel's one pass finds what the two passes do, or else gives way to them."""

from functools import partial

import dask.dataframe as dd
import numpy as np
import pytest
from worker_panel import worker_panel

from pandas_adml import Panel
from pandas_adml.design import one_pass
from pandas_adml.exceptions import IdentificationError
from pandas_adml.learners import problem

pytestmark = pytest.mark.filterwarnings("ignore::pandas_adml.ADMLWarning")

RNG, FRAME = np.random.default_rng(1), worker_panel(200, 6)
SHOCK = RNG.normal(size=6)[FRAME.index.codes[1]]
FRAME = FRAME.assign(
    z=FRAME["d"] + RNG.normal(size=len(FRAME)),
    count=RNG.poisson(np.exp(1 + 0.2 * FRAME["d"])),
    national=SHOCK,
    nearly_national=SHOCK + 1e-4 * RNG.normal(size=len(FRAME)),
    trending=FRAME["y"] + 1e6 * SHOCK,
)


def fit(difference="first", data=FRAME, **options):
    options = {"treatment": "d", "controls": ["x"], "weights": "w", "repeats": 2, **options}
    return Panel(data, unit="unit", time="time").difference(difference).apd(**options)


def as_if_large(monkeypatch):
    """Return a list that says, for each try of one pass, whether its moments were kept."""
    kept = []

    def recorded(*arguments):
        found = one_pass.learn_with_moments(*arguments)
        kept.append(found[1] is not None)
        return found

    monkeypatch.setattr(one_pass, "_ROWS_A_TERM", 0)
    monkeypatch.setattr(one_pass, "_LEAST_VALUES", 0)
    monkeypatch.setattr(problem, "learn_with_moments", recorded)
    return kept


CASES = {
    "differences": (fit, True),
    "within": (partial(fit, "within", weights=None), True),
    "gls with trends": (partial(fit, "gls", trends="region"), True),
    "unit trends": (partial(fit, trends="unit"), True),
    "no period effects": (partial(fit, "within", time_effects=False), True),
    "firms and lags": (partial(fit, absorb="firm", lags=1), True),
    "an instrument": (partial(fit, instruments="z"), True),
    "a count": (partial(fit, "within", outcome="count", family="poisson"), True),
    "a lagged outcome": (partial(fit, "within", outcome_lags=1), True),
    "an absorbed control": (partial(fit, controls=["x", "national"]), True),
    "a nearly absorbed control": (partial(fit, controls=["x", "nearly_national"]), False),
    "a nearly absorbed outcome": (partial(fit, outcome="trending"), False),
}


@pytest.mark.parametrize(("fitting", "is_kept"), CASES.values(), ids=CASES)
def test_one_pass_gives_the_answers_of_two(monkeypatch, fitting, is_kept):
    expected = fitting()
    kept = as_if_large(monkeypatch)
    result = fitting()
    assert set(kept) == {is_kept}
    assert result.estimate == pytest.approx(expected.estimate, abs=1e-7 * expected.std_error)
    assert result.std_error == pytest.approx(expected.std_error, rel=1e-7)
    assert list(result.terms.index) == list(expected.terms.index)
    np.testing.assert_allclose(result.terms, expected.terms, atol=1e-7)


def test_it_serves_a_question_with_its_own_terms_on_dask(monkeypatch):
    expected = fit().by("region").tidy()
    kept = as_if_large(monkeypatch)
    found = fit(data=dd.from_pandas(FRAME.reset_index(), npartitions=3)).by("region").tidy()
    assert kept == [True, True]
    np.testing.assert_allclose(*(each[["estimate", "std_error"]] for each in (found, expected)))


def test_an_absorbed_treatment_is_still_refused(monkeypatch):
    kept = as_if_large(monkeypatch)
    with pytest.raises(IdentificationError, match="absorbed by the fixed effects"):
        fit(treatment="national")
    assert kept


@pytest.mark.parametrize("options", [{"method": "ols_poly"}, {"riesz_penalty": "cv"}])
def test_rules_that_need_the_rank_keep_two_passes(monkeypatch, options):
    kept = as_if_large(monkeypatch)
    fit(**options)
    assert not kept
