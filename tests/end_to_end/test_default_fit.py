"""The default on awkward data: its invariances, and truths that it must reach."""

import numpy as np
import pytest
from skewed_panel import CONTROLS, LARGE_SKEWED, SKEWED, assert_covers, default_fit, skewed_panel
from threadpoolctl import threadpool_limits

from pandas_adml import Cross
from pandas_adml.data import excerpt
from pandas_adml.design import blocks, planning

pytestmark = pytest.mark.filterwarnings("ignore::pandas_adml.ADMLWarning")


@pytest.fixture(scope="module", params=[excerpt._ROWS, 200], ids=["whole", "above the excerpt"])
def expected(request):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(excerpt, "_ROWS", request.param)
        yield default_fit(SKEWED)


def assert_scaled(result, expected, factor=1.0):
    assert result.estimate == pytest.approx(factor * expected.estimate, rel=1e-6)
    assert result.std_error == pytest.approx(abs(factor) * expected.std_error, rel=1e-6)
    assert result.p_value == pytest.approx(expected.p_value, rel=1e-3)


@pytest.mark.parametrize(("scale", "shift"), [(1e6, 0), (-1e-3, 7), (1, -1e4)])
@pytest.mark.parametrize(
    ("column", "power"), [("y", 1), ("d", -1), ("x", 0), ("s", 0), ("size", 0)]
)
def test_shift_scale_and_sign(expected, column, power, scale, shift):
    result = default_fit(SKEWED.assign(**{column: scale * SKEWED[column] + shift}))
    assert_scaled(result, expected, scale**power)


def test_order_of_rows_and_controls_names_of_categories_and_scale_of_weights(expected):
    assert_scaled(default_fit(SKEWED.sample(frac=1, random_state=0)), expected)
    assert_scaled(default_fit(SKEWED, controls=CONTROLS[::-1]), expected)
    assert_scaled(
        default_fit(SKEWED.assign(crop=SKEWED["crop"].str[::-1], w=1e9 * SKEWED["w"])), expected
    )


def test_small_blocks_on_threads(expected, monkeypatch):
    monkeypatch.setattr(planning, "_BLOCK_ROWS", (16, 16))
    monkeypatch.setattr(blocks, "_THREADED_VALUES", 0)
    with threadpool_limits(2):
        assert_scaled(default_fit(SKEWED), expected)


AWKWARD = {
    "plain": ({}, {}, {}),
    "within": ({"method": "within"}, {}, {}),
    "gls": ({"method": "gls"}, {}, {}),
    "long differences": ({"periods": 2}, {}, {}),
    "splines": ({}, {"kind": "spline", "degree": 5}, {}),
    "degree 6": ({}, {"degree": 6}, {}),
    "all products": ({}, {"interactions": "all"}, {}),
    "a linear control": ({}, {"linear": ["x"]}, {}),
    "state effects and clusters": ({}, {}, {"time_effects": "state", "cluster": "state"}),
    "absorbed categories": ({}, {}, {"absorb": Cross("crop", "time"), "controls": CONTROLS[:3]}),
    "unit trends": ({"method": "within"}, {}, {"trends": "unit"}),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_the_slope_in_a_skewed_dose_is_found(name):
    difference, basis, options = AWKWARD[name]
    result = default_fit(LARGE_SKEWED.adml.difference(**difference).basis(**basis), **options)
    rows = LARGE_SKEWED.loc[result.scores.index]
    assert_covers(result, np.average(rows["slope"], weights=rows["w"]), std_error=0.1)


@pytest.mark.parametrize("curvature", [0, -0.05])
def test_a_perfect_fit(curvature):
    frame = SKEWED.assign(y=2 * SKEWED["d"] + curvature * SKEWED["d"] ** 2 + SKEWED["x"])
    result = default_fit(frame)
    rows = frame.loc[result.scores.index]
    truth = np.average(2 + 2 * curvature * rows["d"], weights=rows["w"])
    assert result.estimate == pytest.approx(truth, rel=1e-4)
    assert result.std_error < 0.02


@pytest.mark.parametrize(("n_units", "n_periods"), [(5, 2), (5, 3), (8, 2), (12, 3)])
def test_a_tiny_panel_has_a_wide_interval(n_units, n_periods):
    frame = skewed_panel(n_units, n_periods, gaps=0)
    low, high = default_fit(frame, controls=["x", "s"]).conf_int()
    assert low < frame["slope"].mean() < high < np.inf
    assert high - low > 1
