"""Kernels over bytes. They take offsets because slicing a buffer allocates."""

from ..portable import const, micropython, ptr8, ptr16

_FLAG = const(0x7E)
_ESCAPE = const(0x7D)


@micropython.viper
def crc32(low: int, high: int, buffer: object, start: int, end: int, nibbles: object, state: object) -> int:
    """Carry on a reflected CRC, four bits a step. `state` and each entry of `nibbles` are two halves."""
    data = ptr8(buffer)
    table = ptr16(nibbles)
    halves = ptr16(state)
    low = halves[0] ^ 0xFFFF
    high = halves[1] ^ 0xFFFF
    for i in range(start, end):
        low ^= data[i]
        entry = (low & 15) << 1
        low = (((high & 15) << 16 | low) >> 4) ^ table[entry]
        high = table[entry + 1] ^ (high >> 4)
        entry = (low & 15) << 1
        low = (((high & 15) << 16 | low) >> 4) ^ table[entry]
        high = table[entry + 1] ^ (high >> 4)
    halves[0] = low ^ 0xFFFF
    halves[1] = high ^ 0xFFFF
    return end - start


@micropython.viper
def fill(start: int, end: int, buffer: object, value: int) -> int:
    out = ptr8(buffer)
    while start < end:
        out[start] = value
        start += 1
    return end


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
