"""The kernels that the engines share: plain Python at first, and compiled once that would repay its time.

Both give the same bytes. The firmware looks a kernel up at each call, so the swap can come in mid-recording.
"""

import functools
import time
from collections.abc import Callable

from actitwin_firmware.kernels import Kernels

# Loading Numba and its cache takes about a second, and compiling with no cache about ten.
_MOST_PLAIN_SECONDS = 1.5
_PLAIN_SECONDS_A_SAMPLE = 50e-6  # For the default signals.

_plain_seconds = 0.0


@functools.cache
def shared_kernels() -> Kernels:
    kernels = Kernels()
    for name, kernel in vars(kernels).items():
        setattr(kernels, name, _timed(kernel))
    return kernels


def expect_samples(count: float) -> None:
    """Compile now, if that many samples would lead to it anyway."""
    if count * _PLAIN_SECONDS_A_SAMPLE > _MOST_PLAIN_SECONDS:
        _compile()


def _timed(kernel: Callable[..., int]) -> Callable[..., int]:
    def run(*arguments: object) -> int:
        global _plain_seconds
        began = time.perf_counter()
        result = kernel(*arguments)
        _plain_seconds += time.perf_counter() - began
        if _plain_seconds > _MOST_PLAIN_SECONDS:
            _compile()
        return result

    return run


@functools.cache
def _compile() -> None:
    from .compiled import compiled_kernels

    vars(shared_kernels()).update(vars(compiled_kernels()))
