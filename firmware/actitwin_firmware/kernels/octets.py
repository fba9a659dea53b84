"""Kernels over bytes. They take offsets because slicing a buffer allocates."""

from ..portable import const, micropython, ptr8, ptr16

_FLAG = const(0x7E)
_ESCAPE = const(0x7D)


@micropython.viper
def crc32(buffer: object, start: int, end: int, state: object) -> int:
    """Carry on zlib's CRC-32, which `state` holds as its low and its high half. It starts as 0."""
    data = ptr8(buffer)
    halves = ptr16(state)
    low = halves[0] ^ 0xFFFF
    high = halves[1] ^ 0xFFFF
    for i in range(start, end):
        low ^= data[i]
        for _ in range(8):
            odd = 0 - (low & 1)
            low = ((low >> 1) | ((high & 1) << 15)) ^ (odd & 0x8320)
            high = (high >> 1) ^ (odd & 0xEDB8)
    halves[0] = low ^ 0xFFFF
    halves[1] = high ^ 0xFFFF
    return end - start


@micropython.viper
def fill(buffer: object, start: int, end: int, value: int) -> int:
    out = ptr8(buffer)
    for i in range(start, end):
        out[i] = value
    return end - start


@micropython.viper
def escape(source: object, count: int, target: object) -> int:
    """Hide the frame's delimiter in a reply's bytes. Returns the new length, at most twice the old."""
    data = ptr8(source)
    out = ptr8(target)
    at = 0
    for i in range(count):
        byte = data[i]
        if byte == _FLAG or byte == _ESCAPE:  # noqa: SIM109  Viper has no tuples.
            out[at] = _ESCAPE
            at += 1
            byte ^= 0x20
        out[at] = byte
        at += 1
    return at
