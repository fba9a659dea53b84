"""How many cores the present work may use, so that `--jobs 1` means one core."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import ParamSpec, TypeVar

_P = ParamSpec("_P")
_R = TypeVar("_R")
# Polars and the linear algebra libraries size their pools of threads from these, once, when they load.
_POOL_SIZES = ("POLARS_MAX_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS")
_limit: int | None = None


def cores() -> int:
    """The number that this process may keep busy: all that the system gives it, unless `limited_to` says fewer."""
    given = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(given, _limit or given)


@contextmanager
def limited_to(count: int | None) -> Iterator[None]:
    """Within the block, `cores` is at most `count` in every thread. None sets no further limit."""
    global _limit
    outer, _limit = _limit, min(count or cores(), cores())
    try:
        yield
    finally:
        _limit = outer


@contextmanager
def libraries_limited_to(count: int) -> Iterator[None]:
    """Binds the libraries that load within the block, for good, and the processes started there."""
    ours = [name for name in _POOL_SIZES if name not in os.environ]
    os.environ.update(dict.fromkeys(ours, str(count)))
    try:
        yield
    finally:
        for name in ours:
            os.environ.pop(name, None)


def threads(most: int) -> Executor:
    """A pool of up to `most` threads. With one core there are none, and `submit` does the work at once."""
    return ThreadPoolExecutor(min(most, cores())) if cores() > 1 else _NoThreads()


class _NoThreads(Executor):
    def submit(self, work: Callable[_P, _R], /, *args: _P.args, **kwargs: _P.kwargs) -> Future[_R]:
        done: Future[_R] = Future()
        try:
            done.set_result(work(*args, **kwargs))
        except Exception as error:
            done.set_exception(error)
        return done
