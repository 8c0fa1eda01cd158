"""Fit a simulated panel that is over three times the memory of a local Dask cluster's workers.

    python benchmarks/out_of_core.py unit      # each Parquet file holds whole units
    python benchmarks/out_of_core.py period    # each holds one period, which needs a shuffle

Both hold the same rows, so they should print the same estimate. The files go in a temporary
folder; allow 12 GB of disk. Peak memory is read on Linux or macOS.
"""

from __future__ import annotations

import argparse
import logging
import pickle
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

import pandas_adml

WORKERS, MEMORY_LIMIT = 2, 550 * 10**6
BLOCKS = PERIODS = 160
UNITS_IN_BLOCK = 1000
CONTROLS = [f"x{number}" for number in range(1, 12)]
COLUMNS = ["unit", "period", "region", "weight", "y", "d", *CONTROLS]
TRUE_SLOPE = 1.0
ESTIMATES = ("estimate", "standard error", "effect of 0.1 more")

SETTINGS = {
    "distributed.worker.profile.enabled": False,
    # The shuffle's default buffers alone are larger than these workers.
    "distributed.p2p.comm.buffer": "20 MB",
    "distributed.p2p.storage.buffer": "20 MB",
    "distributed.p2p.threads": 1,
    # The shuffle can leave both workers just above the usual 80%, where they would wait forever.
    "distributed.worker.memory.pause": 0.9,
}


class CountingClient(Client):
    """Counts the pickled size of every task result that it fetches."""

    received = 0

    def gather(self, *args: Any, **kwargs: Any) -> Any:
        values = super().gather(*args, **kwargs)
        self.received += len(pickle.dumps(values))
        return values


def tile(block: int, period: int, size: int) -> np.ndarray:
    """Simulate one block of units in one period. The slope is 1 + d + x1, and both have mean 0."""
    unit = np.arange(block * size, (block + 1) * size)
    rng = np.random.default_rng([block, period])
    x = rng.uniform(-2, 2, (len(CONTROLS), size))
    level = np.sin(unit)
    d = level + 0.5 * x[0] + rng.standard_normal(size)
    y = level + np.cos(period) + d + d**2 / 2 + d * x[0] + x[1] + rng.standard_normal(size)
    return np.vstack([unit, np.full(size, period), unit % 1000, rng.uniform(1, 2, size), y, d, x])


def write_file(folder: Path, by: str, size: int, number: int) -> None:
    places = [(number, other) if by == "unit" else (other, number) for other in range(PERIODS)]
    frame = pd.DataFrame(np.hstack([tile(*place, size) for place in places]).T, columns=COLUMNS)
    frame = frame.astype(dict.fromkeys(COLUMNS[:3], "int64"))
    frame.to_parquet(folder / f"{number:03}.parquet", compression=None, use_dictionary=False)


def usage() -> tuple[float, float]:
    """Return this process's peak resident bytes, and its seconds of processor time."""
    used = resource.getrusage(resource.RUSAGE_SELF)
    return used.ru_maxrss * (1 if sys.platform == "darwin" else 1024), time.process_time()


def fit(folder: Path) -> pandas_adml.APD:
    panel = pandas_adml.Panel(dd.read_parquet(folder), unit="unit", time="period")
    return panel.basis(linear=CONTROLS[1:]).apd(
        "d", controls=CONTROLS[:1], weights="weight", cluster="region"
    )


def measure(by: str, size: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as scratch, dask.config.set(SETTINGS):
        folder = Path(scratch, "panel")
        folder.mkdir()
        with ProcessPoolExecutor(WORKERS) as pool:
            list(pool.map(partial(write_file, folder, by, size), range(BLOCKS)))
        cluster = LocalCluster(
            n_workers=WORKERS,
            threads_per_worker=1,
            memory_limit=MEMORY_LIMIT,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=scratch,
            silence_logs=logging.ERROR,
        )
        with cluster, CountingClient(cluster) as client:
            before, own, start = client.run(usage), usage(), time.perf_counter()
            result = fit(folder)
            seconds = time.perf_counter() - start
            # A follow-up would only shuffle the files by period once more.
            effect = result.counterfactual(0.1).estimate if by == "unit" else np.nan
            both, after = time.perf_counter() - start, client.run(usage)
            if after.keys() != before.keys():
                raise SystemExit("A worker was restarted, so its peak memory is not known.")
            return {
                "seconds for the fit": seconds,
                "seconds for the follow-up": both - seconds,
                "workers' processor seconds": sum(after[at][1] - before[at][1] for at in after),
                "client's processor seconds": usage()[1] - own[1],
                "largest worker's peak, MB": max(peak for peak, _ in after.values()) / 1e6,
                "client's peak, MB": usage()[0] / 1e6,
                "sent to the client, MB": client.received / 1e6,
                "terms": len(result.terms),
                "estimate": result.estimate,
                "standard error": result.std_error,
                "effect of 0.1 more": effect,
            }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on the number of units")
    parser.add_argument("files_by", choices=["unit", "period"])
    arguments = parser.parse_args()
    size = round(UNITS_IN_BLOCK * arguments.scale)
    rows = size * BLOCKS * PERIODS
    data, limit = rows * len(COLUMNS) * 8, WORKERS * MEMORY_LIMIT
    print(f"{rows:,} simulated rows in {size * BLOCKS:,} units; the true slope is {TRUE_SLOPE}")
    print(f"{data / 1e9:.2f} GB in memory, {data / limit:.2f} times the workers' total limit")
    for name, value in measure(arguments.files_by, size).items():
        print(f"{name:28}{value:.12g}" if name in ESTIMATES else f"{name:28}{value:.4g}")


if __name__ == "__main__":
    main()
