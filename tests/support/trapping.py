"""The firmware's kernels under integers that raise as soon as any result leaves 31 signed bits."""

import operator
from types import FunctionType

from actitwin_firmware.kernels import Kernels

LIMIT = 1 << 30


class Word(int):
    def __new__(cls, value):
        if not -LIMIT <= value < LIMIT:
            raise OverflowError(f"{value} does not fit 31 bits")
        return super().__new__(cls, value)


def _trap(name):
    plain = getattr(operator, f"__{name}__")

    def apply(a, b):
        if "shift" in name and not 0 <= b < 32:
            raise OverflowError(f"a shift by {b} is undefined")
        return Word(plain(int(a), int(b)))

    setattr(Word, f"__{name}__", apply)
    setattr(Word, f"__r{name}__", lambda b, a: apply(a, b))


for _name in ("add", "sub", "mul", "floordiv", "mod", "lshift", "rshift", "and", "or", "xor"):
    _trap(_name)


class _Pointer:
    """Ports disagree on negative words and on stores that do not fit, so neither may happen."""

    def __init__(self, buffer, bits):
        assert memoryview(buffer).itemsize * 8 == bits
        self._buffer, self._limit = buffer, min(1 << bits, LIMIT)

    def __getitem__(self, index):
        assert index >= 0
        return Word(self._buffer[index])

    def __setitem__(self, index, value):
        assert index >= 0
        if not 0 <= value < self._limit:
            raise OverflowError(f"{value} does not fit its buffer")
        self._buffer[index] = value


def trapping_kernels():
    casts = {f"ptr{bits}": lambda buffer, bits=bits: _Pointer(buffer, bits) for bits in (8, 16, 32)}

    def wrap(kernel):
        rebound = FunctionType(kernel.__code__, {**kernel.__globals__, **casts})
        return lambda *given: int(rebound(*(Word(each) if isinstance(each, int) else each for each in given)))

    kernels = Kernels()
    for name, kernel in vars(kernels).items():
        setattr(kernels, name, wrap(kernel))
    return kernels
