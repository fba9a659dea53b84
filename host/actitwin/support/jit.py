"""Kernels: loops that run as plain Python while the work is small, and through Numba once it is not.

Importing Numba and compiling takes seconds, which a short run never earns back. So a kernel must give the same
result either way, and its tests run it both ways:

- Widen what is read from an array narrower than 64 bits, with `np.int64(data[at])`. Numba would do so unasked,
  but NumPy's scalars keep their width and wrap.
- Keep integers within 63 bits, and indices within their arrays.
- Use nothing of Numba's, and add floats in a loop: `sum` rounds differently in the two.
"""

import functools
import logging
import os
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FunctionType
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

_P = ParamSpec("_P")
_R = TypeVar("_R")

#: A process's kernels may take this many steps as plain Python. A step is two or three microseconds of it, so
#: this is about what it costs to import Numba and load them from its cache.
PLAIN_STEPS = 400_000
#: Compiling costs about this many times as much, so a kernel that is not in the cache is charged that much less.
_COMPILING_COSTS = 4

_steps_left: float = PLAIN_STEPS
_lock = threading.RLock()


class TwoForms(ABC, Generic[_P, _R]):
    """What a kernel may call by name: it gets the form that it runs in itself."""

    @property
    @abstractmethod
    def plain(self) -> Callable[_P, _R]: ...

    @property
    @abstractmethod
    def compiled(self) -> Callable[_P, _R]: ...

    def __call__(self, *arguments: _P.args, **named: _P.kwargs) -> _R:
        return self.plain(*arguments, **named)


class Kernel(TwoForms[_P, _R]):
    """Runs plain until a call would overdraw the process's steps. From then on every kernel runs compiled."""

    def __init__(self, function: Callable[_P, _R], steps: Callable[..., int]) -> None:
        functools.update_wrapper(self, function)
        self._function, self._steps = function, steps

    def __call__(self, *arguments: _P.args, **named: _P.kwargs) -> _R:
        global _steps_left
        if _steps_left >= 0:
            _steps_left -= self._steps(*arguments, **named) / (1 if self.seems_cached else _COMPILING_COSTS)
        if _steps_left < 0:
            return self.compiled(*arguments, **named)
        with np.errstate(all="ignore"):  # Compiled code overflows in silence too.
            return self.plain(*arguments, **named)

    @functools.cached_property
    def seems_cached(self) -> bool:
        """Whether Numba has left an index for it in the usual place. A wrong guess only costs a little time."""
        source = Path(self._function.__code__.co_filename)
        index = f"{source.stem}.{self._function.__name__}-*.nbi"
        if folder := os.environ.get("NUMBA_CACHE_DIR"):
            return any(Path(folder).glob(f"*/{index}"))
        return any(source.parent.glob(f"__pycache__/{index}"))

    @functools.cached_property
    def plain(self) -> Callable[_P, _R]:
        return self._calling("plain")

    @functools.cached_property
    def compiled(self) -> Callable[_P, _R]:
        """The cache goes beside the source, or to the user's if that is read-only."""
        with _lock:
            compile_ = functools.partial(_numba().njit, self._calling("compiled"), nogil=True, error_model="numpy")
        try:
            dispatcher: Callable[_P, _R] = compile_(cache=True)
        except RuntimeError:  # No writable folder at all.
            dispatcher = compile_()
        return dispatcher

    def _calling(self, form: str) -> Callable[_P, _R]:
        """A copy of the function, to which the kernels that it calls appear in that form."""
        code, names = self._function.__code__, dict(self._function.__globals__)
        names |= {name: getattr(names[name], form) for name in code.co_names if isinstance(names.get(name), TwoForms)}
        return FunctionType(code, names, None, self._function.__defaults__)


def jit(function: Callable[_P, _R]) -> Kernel[_P, _R]:
    """Make a kernel that takes about one step for each element of its largest array."""
    return Kernel(function, _largest_array)


def jit_costing(steps: Callable[..., int]) -> Callable[[Callable[_P, _R]], Kernel[_P, _R]]:
    """As `jit`, for a kernel that does much more or less. `steps` is given the arguments of each call."""
    return lambda function: Kernel(function, steps)


def expect(steps: int) -> None:
    """Say that at least this much work is coming. If it will need the compiler, none of it waits on plain Python."""
    global _steps_left
    if steps > _steps_left:
        _steps_left = -1


@contextmanager
def forced(*, compiled: bool) -> Iterator[None]:
    """Run every kernel in the one form, whatever the work. For tests and benchmarks."""
    global _steps_left
    before, _steps_left = _steps_left, -1 if compiled else np.inf
    try:
        yield
    finally:
        _steps_left = before


def _largest_array(*arguments: object, **named: object) -> int:
    return max((each.size for each in (*arguments, *named.values()) if isinstance(each, np.ndarray)), default=1)


@functools.cache
def _numba() -> Any:
    """Numba, with a word to the user the first time that it has something to compile."""
    import numba
    from numba.core import event

    class FirstCompilation(event.Listener):  # type: ignore[misc]
        announced = False

        def on_start(self, _: object) -> None:
            if not self.announced:
                self.announced = True
                logging.getLogger("actitwin").info("compiling kernels; later runs load them from a cache")

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", FirstCompilation())
    return numba
