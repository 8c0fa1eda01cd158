"""Threads and progress bars: how long work is run and shown."""

from __future__ import annotations

import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar
from weakref import WeakKeyDictionary

from .exceptions import DataError

if TYPE_CHECKING:
    from tqdm import tqdm

Item = TypeVar("Item")
Result = TypeVar("Result")

_QUIET_SECONDS = 2.0


class Progress:
    """A progress bar whose total grows as the work becomes known."""

    def __init__(self, bar: tqdm | None = None) -> None:
        self._bar = bar

    def expect(self, steps: int) -> None:
        if self._bar is not None:
            self._bar.total += steps

    def tick(self) -> None:
        if self._bar is not None:
            self._bar.update()


@contextmanager
def progress_bar(progress: bool | str, label: str) -> Iterator[Progress]:
    """Show a bar always (True), never (False), or after two seconds if someone is watching."""
    if not (_someone_is_watching() if progress == "auto" else progress):
        yield Progress()
        return
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # tqdm's monitor thread would outlive the work

    delay = _QUIET_SECONDS if progress == "auto" else 0
    with Bar(total=0, desc=label, delay=delay, leave=False, miniters=1, unit="step") as bar:
        yield Progress(bar)


def _someone_is_watching() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    kernel = getattr(shell, "kernel", None)
    if kernel is not None:
        # A notebook run in batch, by nbconvert or nbval, takes no keyboard input.
        request = kernel.get_parent() if hasattr(kernel, "get_parent") else {}
        return bool(request.get("content", {}).get("allow_stdin", True))
    return sys.stderr is not None and sys.stderr.isatty()


class _BlasLimit:
    """Holds BLAS to one thread while any fit runs, and then restores the user's setting.

    The matrices here are too small for BLAS threads, which would only compete with ours. The
    setting belongs to the process, so overlapping fits have to share one count.
    """

    def __init__(self) -> None:
        import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found)
        from threadpoolctl import ThreadpoolController

        self._libraries = ThreadpoolController().select(user_api="blas")
        self._lock = threading.Lock()
        self._users = 0
        self.threads = 1

    def __enter__(self) -> int:
        with self._lock:
            if not self._users:
                allowed = [each["num_threads"] for each in self._libraries.info()]
                # A BLAS that cannot be seen, such as Apple's, keeps its own threads and limits.
                self.threads = min(allowed, default=1)
                self._limit = self._libraries.limit(limits=1)
            self._users += 1
            return self.threads

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


@cache
def single_threaded_blas() -> _BlasLimit:
    """Return a context manager that yields the number of threads that BLAS was allowed."""
    return _BlasLimit()


@dataclass
class Work:
    """What one public call may use: threads, a progress bar, and what it holds until it ends.

    A result still refers to the work that made it, which by then has ended and is empty.
    """

    threads: int = 1
    progress: Progress = field(default_factory=Progress)
    has_ended: bool = False
    held: ExitStack = field(default_factory=ExitStack)
    kept: WeakKeyDictionary[object, Any] = field(default_factory=WeakKeyDictionary)

    def once(self, owner: object, make: Callable[[], Result]) -> Result:
        """Return what ``make`` gave the first time in this call, for as long as ``owner`` lives."""
        assert not self.has_ended
        if owner not in self.kept:
            self.kept[owner] = make()
        return self.kept[owner]

    def end(self) -> None:
        self.kept.clear()
        self.progress, self.has_ended = Progress(), True

    def __reduce__(self) -> tuple[type[Work], tuple[int, Progress, bool]]:
        return Work, (1, Progress(), True)


@contextmanager
def working(progress: bool | str, label: str) -> Iterator[Work]:
    with single_threaded_blas() as threads, progress_bar(progress, label) as bar:
        work = Work(threads, bar)
        work.held.callback(work.end)
        try:
            with work.held:
                yield work
        except MemoryError as error:
            raise DataError(
                f"{label}() ran out of memory ({error}). Use fewer terms or estimates, or give "
                "Panel a Dask DataFrame, which is read a partition at a time."
            ) from None


def map_in_order(
    function: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> Iterator[Result]:
    """Map on threads, a few items ahead at most, so that memory is flat and a stop is prompt."""
    if threads <= 1:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(threads)
    waiting: deque[Future[Result]] = deque()
    try:
        for item in items:
            waiting.append(pool.submit(function, item))
            if len(waiting) > threads + 1:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def meanwhile(function: Callable[[], Result], threads: int) -> Iterator[Callable[[], Result]]:
    """Run a function on another thread, if there is one. Yield what gives its result."""
    if threads <= 1:
        yield function
        return
    with ThreadPoolExecutor(1) as pool:
        yield pool.submit(function).result
