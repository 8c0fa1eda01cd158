"""A Dask DataFrame gives the answers and errors of memory, however it is partitioned."""

import warnings

import numpy as np
import pandas as pd
import pytest
from dask_panels import (
    LAYOUTS,
    ROLES,
    assert_same,
    assert_same_scores,
    cut,
    fit,
    from_pieces,
    partitioned,
)

from pandas_adml import ADMLError, ADMLWarning, Conley, Cross, Panel

dd = pytest.importorskip("dask.dataframe")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_partitioning(awkward, layout):
    options = {"weights": "w", "cluster": "state", "random_state": 7}
    expected, result = fit(awkward, **options), fit(partitioned(awkward, layout), **options)
    for reason in ("missing value", "zero weight", "gap", "singleton"):
        assert reason in expected.summary()
    assert_same(result, expected)
    assert_same_scores(result, expected)
    pd.testing.assert_frame_equal(result.terms, expected.terms, rtol=1e-7, atol=1e-9)


OPTIONS = {
    "within": {"difference": {"method": "within"}, "weights": "w"},
    "within, no effects": {"difference": {"method": "within"}, "time_effects": False},
    "long differences": {"difference": {"periods": 2}},
    "no effects": {"time_effects": False},
    "no controls": {"controls": []},
    "default controls": {"controls": None, "weights": "w", "basis": {"degree": 1}},
    "group effects": {"time_effects": "state", "weights": "w"},
    "nested group effects": {"time_effects": "state", "cluster": "state"},
    "chains of singletons": {"time_effects": "state", "difference": {"method": "within"}},
    "numeric group and control": {"time_effects": "zone", "controls": ["zone", "x"]},
    "two-way": {"cluster": ["state", "zone"], "time_effects": "zone"},
    "unit and state": {"cluster": ["unit", "state"]},
    "conley": {"cluster": Conley(lat="lat", lon="lon", cutoff_km=300)},
    "dummies": {"controls": ["x", "soil", "year"], "basis": {"degree": 2}},
    "cross": {"controls": [Cross("soil", "year")], "basis": {"degree": 1}},
    "raw powers": {"controls": ["x"], "basis": {"center": False, "linear": ["z"]}},
    "all products": {"basis": {"interactions": "all", "degree": 2}},
    "given folds": {"folds": pd.Series(np.arange(120) % 3)},
    "splines": {"basis": {"kind": "spline"}},
    "unit trends": {"trends": "unit", "cluster": ["unit", "year"]},
    "group trends": {"trends": "state", "cluster": "year", "difference": {"method": "within"}},
    "plug-in": {"riesz_penalty": "plugin"},
    "cross-validated": {"riesz_penalty": "cv", "cluster": "state"},
    "iterative": {"method": "iterative"},
    "lasso": {"method": "lasso"},
    "ols": {"method": "ols", "weights": "w", "basis": {"kind": "spline"}},
    "ols_poly": {"method": "ols_poly"},
}


@pytest.mark.parametrize("name", OPTIONS)
def test_options(awkward, name):
    options = {"repeats": 1, **OPTIONS[name]}
    assert_same(fit(from_pieces(cut(awkward, 2)), **options), fit(awkward, **options))


def test_what_is_constant_or_a_copy_in_one_partition_only(awkward):
    early = awkward["unit"] < 60
    awkward = awkward.assign(
        half_copy=awkward["z"].where(early, awkward["z"].sample(frac=1, random_state=0).to_numpy()),
        stepped=1.0 * early,
        few=(awkward["unit"] // 40 + awkward["year"] % 2).clip(upper=2),
        celsius=awkward["z"] - 273.15,
        constant=np.where(awkward["unit"] < 60, 0.3, 0.1 + 0.2),  # apart by rounding alone
        ground=awkward["soil"].str.upper(),
    )
    controls = ["z", "half_copy", "stepped", "few", "celsius", "constant", "soil", "ground"]
    result = fit(from_pieces([awkward[early], awkward[~early]]), controls=controls)
    assert_same(result, fit(awkward, controls=controls))
    text = " ".join(result.summary().split())
    assert "are left out: 'celsius' (as 'z') and 'ground' (as 'soil')." in text
    assert "'constant' is constant, and is left out" in text


@pytest.mark.parametrize(
    ("rule", "message"), [("cv", "only 3 distinct values"), ("auto", "enters linearly")]
)
def test_few_doses_get_the_same_warning(awkward, rule, message):
    awkward = awkward.assign(d=(awkward["d"] > 0) + 1.0 * (awkward["unit"] > 100))
    result = fit(partitioned(awkward), riesz_penalty=rule, repeats=1)
    assert message in " ".join(result.summary().split())
    assert_same(result, fit(awkward, riesz_penalty=rule, repeats=1))


def test_parquet_with_the_unit_as_its_index(awkward, tmp_path):
    pytest.importorskip("pyarrow")
    for number, piece in enumerate(cut(awkward, 9)):
        piece.set_index("unit").to_parquet(tmp_path / f"part{number}.parquet")
    result, expected = fit(dd.read_parquet(tmp_path)), fit(awkward)
    assert_same(result, expected)
    assert_same_scores(result, expected)


@pytest.mark.parametrize(
    ("layout", "options"),
    [
        ("cut units", {"rank_by": "zone", "cluster": "zone", "riesz_penalty": "cv"}),
        # The groups lose rows to singleton cells that the whole sample keeps.
        ("whole units", {"weights": "w", "time_effects": "zone"}),
    ],
)
def test_dose_response(awkward, layout, options):
    options = {"verb": "dose_response", "quantiles": 2, "basis": {"degree": 2}, **options}
    result, expected = fit(partitioned(awkward, layout), **options), fit(awkward, **options)
    assert_same(result, expected)
    pd.testing.assert_frame_equal(result.covariance, expected.covariance, rtol=1e-8, atol=1e-14)


def test_a_large_panel_is_checked_for_leaks_on_some_units(awkward, monkeypatch):
    monkeypatch.setattr("pandas_adml.data.excerpt._ROWS", 200)
    assert_same(fit(partitioned(awkward)), fit(awkward))
    with pytest.raises(ValueError, match="function of the treatment"):
        fit(partitioned(awkward.assign(z=np.exp(awkward["d"]))))


def test_nothing_is_read_until_it_is_needed(awkward):
    reads = []

    def read(number):
        reads.append(number)
        return cut(awkward, 2)[number]

    lazy = dd.from_map(read, [0, 1], meta=awkward.iloc[:0])
    panel = Panel(lazy, unit="unit", time="year").difference().basis(degree=1)
    assert "2 partitions" in repr(panel) and "2 partitions" in panel._repr_html_()
    assert not reads
    lazy["y"] = 0.0  # a later edit, which the panel must not see
    result = panel.apd(**ROLES)
    reads.clear()
    scores = result.scores
    assert isinstance(scores, dd.DataFrame) and not reads
    mean = (scores["score"] * scores["weight"]).sum() / scores["weight"].sum()
    assert mean.compute() == pytest.approx(result.estimate, rel=1e-10)


def spoilt(name, value):
    """Return a function that puts the value in every row of the last unit."""
    return lambda f: f.assign(**{name: f[name].mask(f["unit"] == 119, value)})


def same(frame):
    return frame


CONLEY = Conley(lat="lat", lon="lon", cutoff_km=100)
FAULTS = {
    "duplicate": (lambda f: pd.concat([f, f[:1]]), {}, "more than one row for unit 0, year 2000"),
    "missing unit": (spoilt("unit", np.nan), {}, "'unit' is missing in"),
    "missing time": (spoilt("year", np.nan), {}, "'year' is missing in"),
    "no rows": (lambda f: f[:0], {}, "has no rows"),
    "irregular": (lambda f: f.assign(year=(f["year"] - 1998) ** 2), {}, "irregular"),
    "two calendars": (lambda f: f[(f["year"] + f["unit"]) % 2 == 0], {}, "most often 2 apart"),
    "unknown column": (same, {"controls": ["xx"]}, "no column 'xx'"),
    "two roles": (same, {"controls": ["d"]}, "two roles"),
    "infinite": (spoilt("z", np.inf), {}, "'z' is infinite .* unit 119"),
    "text": (lambda f: spoilt("z", "n/a")(f.astype({"z": str})), {}, "first bad value is 'n/a'"),
    "dates": (lambda f: f.assign(z=pd.Timestamp("2000")), {}, "'z' has dtype"),
    "negative weight": (spoilt("w", -1.0), {"weights": "w"}, "negative .* unit 119"),
    "no pairs": (lambda f: f.assign(y=np.nan), {}, "nothing is left to fit"),
    "fixed treatment": (lambda f: f.assign(d=f["lat"]), {}, "treatment 'd' never changes"),
    "fixed outcome": (lambda f: f.assign(y=f["lat"]), {}, "outcome 'y' never changes"),
    "absorbed": (lambda f: f.assign(d=np.sin(f["year"])), {}, "absorbed"),
    "leak": (lambda f: f.assign(z=np.exp(f["d"])), {}, "function of the treatment"),
    "outcome": (lambda f: f.assign(z=2 * f["y"]), {}, "copy of the outcome"),
    "missing cluster": (spoilt("state", None), {"cluster": "state"}, "'state' is missing .* 119"),
    "one cluster": (lambda f: f.assign(zone=1), {"cluster": "zone"}, "single cluster"),
    "few clusters": (same, {"cluster": "soil", "riesz_penalty": "cv"}, "fewer than the 5 folds"),
    "short folds": (same, {"folds": pd.Series(np.arange(100) % 2)}, "folds= lacks"),
    "latitude": (spoilt("lat", 95.0), {"cluster": CONLEY}, "outside -90 to 90"),
    "moving": (lambda f: f.assign(lat=f["x"].fillna(0)), {"cluster": CONLEY}, "changes over time"),
    "quantiles": (same, {"verb": "dose_response", "quantiles": 500}, "groups too small"),
    "rank": (same, {"verb": "dose_response", "rank_by": "rain"}, "no column 'rain'"),
    "text rank": (same, {"verb": "dose_response", "rank_by": "soil"}, "'soil' holds text"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_the_same_error_as_in_memory(awkward, name):
    spoil, options, message = FAULTS[name]
    awkward = spoil(awkward)
    with pytest.raises(ADMLError, match=message) as expected:
        fit(awkward, **options)
    with pytest.raises(expected.type, match=message):
        fit(from_pieces(cut(awkward, 3)), **options)


DOUBTS = {
    "row numbers": (lambda f: f[["unit", "year", "y", "d", "x"]].reset_index(), {"controls": None}),
    "labels of 'state'": (spoilt("state", "S29"), {"cluster": "state"}),
    "labels of 'soil'": (spoilt("soil", "Sand"), {"time_effects": "soil"}),
    "unit labels": (lambda f: spoilt("unit", "01")(f).astype({"unit": str}), {}),
}


@pytest.mark.parametrize("message", DOUBTS)
def test_the_same_warnings_as_in_memory(awkward, message):
    spoil, options = DOUBTS[message]
    awkward, given = spoil(awkward), []
    for data in (awkward, from_pieces(cut(awkward, 3))):
        with pytest.warns(ADMLWarning) as caught:
            Panel(data, unit="unit", time="year").apd(**ROLES | options, method="ols")
        given.append([(str(each.message), each.filename) for each in caught])
    assert any(message in text for text, _ in given[0])
    assert given[0] == given[1]


def test_a_task_that_leaves_warnings_caught_loses_none_of_ours(awkward):
    """That is the state in which two threads can leave ``pd.read_pickle``."""

    def careless(part):
        warnings.catch_warnings(record=True).__enter__()
        return part

    data = from_pieces(cut(spoilt("state", "S29")(awkward), 3))
    panel = Panel(data.map_partitions(careless, meta=data._meta), unit="unit", time="year")
    with pytest.warns(ADMLWarning, match="labels of 'state'"):
        panel.apd(**ROLES, cluster="state", method="ols")


def test_verbs_that_return_a_pandas_frame_say_so(awkward):
    panel = Panel(partitioned(awkward), unit="unit", time="year")
    for call in (panel.head, panel.to_frame, lambda: panel.lag("d")):
        with pytest.raises(ADMLError, match=r"not supported on a Dask DataFrame\. \w+"):
            call()


def test_the_keys_must_be_named(awkward):
    with pytest.raises(ValueError, match="Name the keys"):
        Panel(partitioned(awkward))
    with pytest.raises(KeyError, match="Did you mean 'year'"):
        Panel(partitioned(awkward), unit="unit", time="yaer")
