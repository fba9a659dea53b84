"""Numba with a disk cache, and a word to the user when there is something to compile.

Numba is slow to import, so only modules that are themselves imported late may import this one.
"""

import logging
from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba
from numba.core import event

_P = ParamSpec("_P")
_R = TypeVar("_R")


def jit(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile on first use. The cache goes beside the source, or to the user's if that is read-only."""
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # No writable folder at all.
        compiled = numba.njit(nogil=True, error_model="numpy")(function)
    return cast(Callable[_P, _R], compiled)


class _FirstCompilation(event.Listener):  # type: ignore[misc]
    announced = False

    def on_start(self, _: object) -> None:
        if not self.announced:
            self.announced = True
            logging.getLogger("actitwin").info("compiling kernels; later runs load them from a cache")

    def on_end(self, _: object) -> None:
        pass


event.register("numba:compile", _FirstCompilation())
