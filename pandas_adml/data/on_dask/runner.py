"""Running a function on every partition, on whichever scheduler Dask is set to use."""

from __future__ import annotations

import math
import os
import sys
import tempfile
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial, reduce
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from ...exceptions import ADMLError
from ...runtime import Work, single_threaded_blas
from ..sums import merge

if TYPE_CHECKING:
    import dask.dataframe as dd
    from dask.typing import Key
    from distributed import Future

Result = TypeVar("Result")
Summary = TypeVar("Summary")
Extra = TypeVar("Extra")

_FAN_IN = 4
# glibc maps a piece of 128 KB or more apart from its heap.
_ROOM, _PIECE = 48 * 2**20, 120_000
# The room may never be handed back, which would leave a smaller worker paused for ever.
_AMPLE = 20 * _ROOM


@dataclass(frozen=True)
class Tasks:
    """A task graph, and the key of each partition in it."""

    graph: dict[Key, object]
    keys: Sequence[Key]

    @classmethod
    def of(cls, frame: dd.DataFrame) -> Tasks:
        # Optimising may merge partitions. Doing it once gives every pass the same ones.
        frame = frame.optimize()
        return cls(dict(frame.__dask_graph__()), frame.__dask_keys__())

    def then(self, name: str, tasks: Sequence[tuple[object, ...]]) -> Tasks:
        """Return the results of these tasks, each a function and the keys of its arguments."""
        name = f"adml-{name}-{uuid.uuid4().hex}"
        added = {(name, place): task for place, task in enumerate(tasks)}
        return Tasks(self.graph | added, list(added))

    def map(self, name: str, call: Callable[[pd.DataFrame, int], object]) -> Tasks:
        """Apply ``call`` to each partition and its place. It travels to each worker only once."""
        shared = self.then("call", [(partial(_same, call),)])
        tasks = [(_run, shared.keys[0], key, place) for place, key in enumerate(self.keys)]
        return shared.then(name, tasks)


class Runner:
    """Makes passes. What it holds on a cluster is released when the ``work`` ends."""

    def __init__(self, frame: dd.DataFrame, work: Work) -> None:
        from dask.base import get_scheduler

        self._get = get_scheduler(collections=[frame])
        self.client = getattr(self._get, "__self__", None)
        self._progress, self._held = work.progress, work.held

    def total(
        self, name: str, parts: Tasks, call: Callable[[pd.DataFrame, int], tuple[Summary, Extra]]
    ) -> tuple[Summary, list[Extra]]:
        """``call`` gives a summary and an extra. Return the merged summaries, and each extra."""
        results = parts.map(name, partial(_result_or_error, call))
        # Watching the results themselves would keep them all in the workers' memory.
        extras = results.then("done", [(_extra, key) for key in results.keys])
        total = Tasks(extras.graph, results.keys)
        while len(total.keys) > 1:  # in an order that no timing can change
            starts = range(0, len(total.keys), _FAN_IN)
            total = total.then("merge", [(_merge, *total.keys[at : at + _FAN_IN]) for at in starts])
        (summary, _), *each = self._compute(total.graph, total.keys[0], extras.keys)
        if isinstance(summary, ADMLError):
            raise summary
        return summary, each

    def keep(self, parts: Tasks) -> Tasks:
        """Hold the partitions until the call ends: on the cluster, which spills them to disk."""
        if self.client is None:
            return self._keep_in_files(parts)
        own = parts.then("units", [(_same, key) for key in parts.keys])
        futures = self._held.enter_context(self._submitted(own.graph, own.keys))
        self._watch(futures)
        return Tasks(dict(zip(own.keys, futures, strict=True)), own.keys)

    def _keep_in_files(self, parts: Tasks) -> Tasks:
        import dask

        where = dask.config.get("temporary_directory", None)
        folder = tempfile.TemporaryDirectory(dir=where, prefix="adml-", ignore_cleanup_errors=True)
        self._held.enter_context(folder)
        paths = self.total("write", parts, partial(_write, folder.name))[1]
        return Tasks({}, []).then("units", [(partial(pd.read_pickle, path),) for path in paths])

    def _compute(self, graph: dict[Key, object], total: Key, steps: Sequence[Key]) -> Sequence[Any]:
        if self.client is not None:
            with self._submitted(graph, [total, *steps]) as futures:
                self._watch(futures[1:])
                return self.client.gather(futures)
        from dask.callbacks import Callback

        watched = set(steps)

        def after(key: Key, *_: object) -> None:
            if key in watched:
                self._progress.tick()

        self._progress.expect(len(watched))
        callbacks = [*Callback.active, (None, None, None, after, None)]
        # pandas and Dask catch warnings in a way that threads can leave switched on. Unless the
        # state is put back, every later warning of the process is lost.
        with warnings.catch_warnings():
            return self._get(graph, [total, *steps], callbacks=callbacks)

    @contextmanager
    def _submitted(self, graph: dict[Key, object], keys: Sequence[Key]) -> Iterator[list[Future]]:
        assert self.client is not None
        futures = self.client.get(graph, list(keys), sync=False)
        try:
            yield futures
        finally:
            # A traceback keeps its futures alive, and with them the work, unless they are let go.
            for future in futures:
                future.release()

    def _watch(self, futures: list[Future]) -> None:
        from distributed import as_completed

        self._progress.expect(len(futures))
        for future in as_completed(futures):
            if future.status in ("error", "cancelled"):
                future.result()
            self._progress.tick()


def _run(call: Callable[[pd.DataFrame, int], Result], frame: pd.DataFrame, place: int) -> Result:
    if "pyarrow" in sys.modules:  # Arrow keeps what it has freed, which can pause a small worker
        sys.modules["pyarrow"].default_memory_pool().release_unused()
    with single_threaded_blas(), _reused_buffers():
        return call(frame, place)


@contextmanager
def _reused_buffers() -> Iterator[None]:
    """Let the arrays of one block take the memory that those of the last block had.

    Dask's workers tell glibc to hand back at once whatever is freed, so that each new array is
    mapped and zeroed again, which takes as long as the fit. Only the top of a heap is handed back.
    So a stretch that is freed below a piece which is still held serves as room for the arrays.
    """
    is_due = "MALLOC_TRIM_THRESHOLD_" in os.environ and _memory_of_a_thread() >= _AMPLE
    pieces = [np.empty(_PIECE, np.uint8) for _ in range(is_due * _ROOM // _PIECE)]
    del pieces[:-1]
    yield


def _memory_of_a_thread() -> float:
    """Return its share of a worker's limit, or 0 where there is no worker."""
    try:
        worker = sys.modules["distributed"].get_worker()
    except (KeyError, ValueError):
        return 0
    return (worker.memory_manager.memory_limit or math.inf) / worker.state.nthreads


def _result_or_error(
    call: Callable[[pd.DataFrame, int], Result], frame: pd.DataFrame, place: int
) -> Result | tuple[ADMLError, None]:
    """Bad data is no failure of the cluster, so it should not fill the workers' logs."""
    try:
        return call(frame, place)
    except ADMLError as error:
        return error.with_traceback(None), None


def _merge(*results: tuple[object, object]) -> tuple[object, None]:
    summaries = [summary for summary, _ in results]
    errors = [each for each in summaries if isinstance(each, ADMLError)]
    return errors[0] if errors else reduce(merge, summaries), None


def _write(folder: str, frame: pd.DataFrame, place: int) -> tuple[None, str]:
    path = os.path.join(folder, str(place))
    frame.to_pickle(path)
    return None, path


def _extra(result: tuple[object, Extra]) -> Extra:
    return result[1]


def _same(value: Result) -> Result:
    return value
