"""Our time and memory beside the peers', as ratios of medians from one run.

    python benchmarks/speed.py

Run it on a quiet Linux machine with 8 GB of free memory. Contenders take turns, after a warm-up.
"""

from __future__ import annotations

import argparse
import itertools
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapes
from threadpoolctl import threadpool_info
from timing import MILLION, allocated, in_a_new_process, medians, race, report, resident, seconds

from pandas_adml import ADMLWarning, Conley, Panel
from pandas_adml.datasets import make_paper_panel

warnings.simplefilter("ignore", ADMLWarning)


def ours(frame: pd.DataFrame, repeats: int = 5) -> Any:
    return frame.adml.apd("d", repeats=repeats, progress=False)


def notebook_size() -> None:
    import peers

    frame, _ = make_paper_panel()
    one, five = (lambda: ours(frame, 1)), (lambda: ours(frame))
    took = medians({"one": one, "five": five, "doubleml": lambda: peers.doubleml(frame)}, 21)
    report("the paper's design", took["five"], "DoubleML", took["doubleml"])
    report("the same, in one split", took["one"], "DoubleML", took["doubleml"])


def large_panel(rows: int) -> pd.DataFrame:
    """Return a five-period panel with this many differences."""
    return make_paper_panel(rows // 4, 5, 20)[0]


def large_size() -> None:
    frame, ready = large_panel(MILLION), np.random.default_rng(0).random((MILLION, 243))
    race("1 million rows, 249 terms", lambda: ours(frame), "`Z.T @ Z`", lambda: ready.T @ ready)


def several_treatments() -> None:
    frame = shapes.panel(4000, 5, 11)
    panel, columns = Panel(frame, unit="unit", time="time"), ["d", *frame.filter(like="x")]
    fit = partial(panel.apd, outcome="y", progress=False)
    eight, one = (
        partial(fit, columns[:8], controls=columns[8:]),
        partial(fit, "d", controls=columns[1:]),
    )
    race("eight of twelve columns as treatments, 20,000 rows", eight, "one treatment", one, 11)


def spatial() -> None:
    frame = shapes.on_a_map(12_000, 5)
    for km in (500, 1000):
        near = partial(shapes.fit, frame, cluster=Conley(lat="lat", lon="lon", cutoff_km=km))
        work = f"Conley errors, 12,000 units, a cutoff of {km} km"
        race(work, near, "clusters by unit", partial(shapes.fit, frame))


def on_dask() -> None:
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    frame = large_panel(8 * MILLION // 5).reset_index()
    unit, period = frame.columns[:2]

    def fit(data: Any) -> Any:
        return Panel(data, unit=unit, time=period).apd("d", progress=False)

    workers = LocalCluster(2, threads_per_worker=1, dashboard_address=None)
    with tempfile.TemporaryDirectory() as folder, workers, Client(workers):
        for number, rows in enumerate(np.split(np.arange(len(frame)), 8)):
            frame.iloc[rows].to_parquet(f"{folder}/{number}.parquet", index=False)
        work = "2 million rows in eight Parquet files, on two Dask worker processes"
        race(work, partial(fit, dd.read_parquet(folder)), "in memory", partial(fit, frame), 3)


# Each model's options, and the name of pyfixest's function with its formula.
MODELS = {
    "two-stage least squares": (
        {"instruments": "z"},
        "feols",
        "y ~ x1 + x2 + x3 | unit + time | d ~ z",
    ),
    "Poisson": (
        {"outcome": "count", "family": "poisson"},
        "fepois",
        "count ~ d + x1 + x2 + x3 | unit + time",
    ),
}


def other_models() -> None:
    import pyfixest as pf

    frame = shapes.for_every_model(30_000, 10)
    plain = partial(shapes.fit, frame, "within")
    for name, (options, function, formula) in MODELS.items():
        theirs = partial(getattr(pf, function), formula, frame, vcov={"CRV1": "unit"})
        race(
            f"linear, {name}, 300,000 rows",
            partial(plain, method="linear", **options),
            "pyfixest",
            theirs,
        )
    for name, (options, *_) in MODELS.items():
        race(
            f"the default, with the options of {name}",
            partial(plain, **options),
            "the plain default",
            plain,
        )
    wide = partial(shapes.fit, shapes.for_every_model(30_000, 10, 20), "within")
    instrumented = partial(wide, instruments="z")
    race("the default with an instrument and 20 controls", instrumented, "without it", wide)


LINEAR = {
    "3,000 × 240, state-by-month effects": ((3000, 240), {"time_effects": "state"}, "state^time"),
    "50 × 5,000": ((50, 5000), {}, "time"),
    "1 million rows, worker and firm effects": ((100_000, 10), {"absorb": "firm"}, "time + firm"),
}


def linear_fits(name: str) -> tuple[Callable[[], object], Callable[[], object]]:
    shape, options, effects = LINEAR[name]
    frame = shapes.panel(*shape)
    mine = partial(shapes.fit, frame, "within", method="ols", **options)
    return mine, partial(shapes.pyfixest, frame, f"unit + {effects}")


def beside_pyfixest() -> None:
    for name in LINEAR:
        mine, theirs = linear_fits(name)
        race(f'`"ols"`, {name}', mine, "pyfixest", theirs)
        peaks = [in_a_new_process(linear_peak, name, side) for side in (0, 1)]
        report("its memory", peaks[0], "pyfixest", peaks[1], "MB")


def more_periods() -> None:
    short, long = shapes.panel(300, 100), shapes.panel(300, 1000)
    for difference, trends in itertools.product(("first", "within", "gls"), (None, "unit")):
        fits = [partial(shapes.fit, frame, difference, trends=trends) for frame in (long, short)]
        name = f'300 × 1,000, `"{difference}"`{", unit trends" if trends else ""}'
        took = medians({"long": fits[0], "short": fits[1]}, 1)
        report(name, took["long"], "300 × 100", took["short"])
        report("its memory", allocated(fits[0])[1], "300 × 100", allocated(fits[1])[1], "MB")


def new_models(n_units: int) -> dict[str, Callable[[], object]]:
    frame = shapes.for_every_model(n_units, 10)
    within, (binned, exposure) = (
        partial(shapes.fit, frame, "within"),
        shapes.with_bins(n_units, 10, 20),
    )
    staggered = Panel(shapes.staggered(n_units, 20), unit="unit", time="time")
    return {
        "`lags=3`": partial(within, lags=3),
        "an exposure": partial(
            Panel(binned, unit="unit", time="time").apd, exposure, controls=["x1"]
        ),
        "an instrument": partial(within, instruments="z"),
        "an event study": partial(staggered.event_study, "d", window=(-2, 2), controls=["x1"]),
        "Poisson": partial(within, outcome="count", family="poisson"),
        "a lagged outcome": partial(within, outcome_lags=1),
        "`per_unit`": within().per_unit,
    }


def more_units() -> None:
    few, many = new_models(10_000), new_models(100_000)
    for name in few:
        race(f"{name}, 100,000 units", many[name], "10,000", few[name], 3)
        report("its memory", allocated(many[name])[1], "10,000", allocated(few[name])[1], "MB")


def follow_ups() -> None:
    frame = shapes.panel(3000, 31, 5)
    result = shapes.fit(frame)
    asked = {name: getattr(result, name) for name in ("curve", "response", "compare")}
    asked['by("time")'] = partial(result.by, "time")
    took = medians({"fit": partial(shapes.fit, frame), **asked}, 3)
    for name in asked:
        report(f"`{name}`, 3,000 × 31", took[name], "the fit", took["fit"])


def by_unit() -> None:
    for n_controls in (2, 20):
        frame = make_paper_panel(100_000, 5, n_controls)[0]
        result, name = ours(frame), f"100,000 units and {n_controls} controls"
        race(f"`per_unit`, {name}", result.per_unit, "the fit", partial(ours, frame))
        peaks = allocated(result.per_unit)[1], allocated(partial(ours, frame))[1]
        report("its peak of allocated memory", peaks[0], "the fit", peaks[1], "MB")


def exposures() -> None:
    frame, exposure = shapes.with_bins(3000, 40, 80)
    panel = Panel(frame, unit="unit", time="time")
    binned = partial(panel.apd, exposure, controls=["x1"], progress=False)
    plain = partial(panel.apd, "d", controls=["x1", "x2", "x3"], progress=False)
    names = [f"{len(fit().terms)} terms" for fit in (binned, plain)]
    race(f"an exposure, 3,000 × 40 × 80 bins, {names[0]}", binned, f"a column, {names[1]}", plain)
    size = len(frame) * 80 * 8 / MILLION
    report("its peak of allocated memory", allocated(binned)[1], "the bins", size, "MB")


def events() -> None:
    panel = Panel(shapes.staggered(3000, 20), unit="unit", time="time")
    options = {"controls": ["x1", "x2", "x3"], "progress": False}
    study = partial(panel.event_study, "d", window=(-4, 6), **options)
    work = "`event_study`, ten event times, 3,000 × 20, eight cohorts"
    race(work, study, "one `apd`", partial(panel.apd, "d", **options))


def wide() -> None:
    many, few = (partial(shapes.fit, shapes.with_categories(count)) for count in (500, 50))
    few()
    report("a control with 500 categories", seconds(many), "with 50", seconds(few))
    took, peak = in_a_new_process(many_controls)
    work = f"the process's memory with 400 controls on 3,000 rows, which take {took:.0f} s"
    report(work, peak, "one matrix of its terms", 8 * 4809**2 / MILLION, "MB")
    frame = shapes.panel(10_000, 10, 300).set_index(["unit", "time"])
    kept = allocated(lambda: [frame.adml.apd("d", controls=["x1"]) for _ in range(50)])[0]
    size = frame.memory_usage().sum() / MILLION
    report("what 50 results keep, from a frame of 304 columns", kept, "the frame", size, "MB")


def linear_peak(name: str, side: int) -> float:
    small = shapes.panel(100, 5)
    shapes.fit(small, method="ols"), shapes.pyfixest(small, "unit")  # so that imports do not count
    before, peak = resident(linear_fits(name)[side])
    return peak - before


def many_controls() -> tuple[float, float]:
    start = time.perf_counter()
    peak = resident(partial(shapes.fit, shapes.panel(1000, 4, 400)))[1]
    return time.perf_counter() - start, peak


def import_time() -> None:
    code = (
        "from time import perf_counter as now; a = now(); import pandas; b = now(); "
        "import pandas_adml; print(b - a, now() - b)"
    )
    runs = [subprocess.check_output([sys.executable, "-c", code]).split() for _ in range(9)]
    theirs, mine = np.median(np.array(runs, float), axis=0)
    report("`import pandas_adml`, after pandas", mine, "`import pandas`", theirs)


def main() -> None:
    parts = [
        notebook_size,
        large_size,
        several_treatments,
        spatial,
        on_dask,
        other_models,
        beside_pyfixest,
        more_periods,
        more_units,
        follow_ups,
        by_unit,
        exposures,
        events,
        wide,
        import_time,
    ]
    names = [part.__name__ for part in parts]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", default=names, choices=names)
    chosen = parser.parse_args().parts
    for blas in threadpool_info():
        print(
            blas["internal_api"],
            blas["version"],
            blas.get("architecture"),
            blas["num_threads"],
            "threads",
        )
    print("\n| work | ours | beside | theirs | ratio |\n|:--|--:|:--|--:|--:|")
    for part in parts:
        if part.__name__ in chosen:
            part()


if __name__ == "__main__":
    main()
