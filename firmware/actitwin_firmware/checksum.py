"""zlib's CRC-32, in two halves: `binascii.crc32` returns a number large enough to allocate."""

import struct
from array import array

from .kernels import Kernels
from .memory import Memory


def _nibble_table() -> "array[int]":
    table = array("H")
    for remainder in range(16):
        for _ in range(4):
            remainder = (remainder >> 1) ^ (0xEDB88320 * (remainder & 1))
        table.append(remainder & 0xFFFF)
        table.append(remainder >> 16)
    return table


_NIBBLES = _nibble_table()


class Checksum:
    def __init__(self, kernels: Kernels, memory: Memory) -> None:
        self._crc32 = kernels.crc32
        self._halves = memory.halves(2)

    def restart(self) -> None:
        self._halves[0] = self._halves[1] = 0

    def add(self, data: bytearray, start: int, end: int) -> None:
        self._crc32(0, 0, data, start, end, _NIBBLES, self._halves)

    def packed(self) -> bytes:
        return struct.pack("<HH", self._halves[0], self._halves[1])

    def append(self, data: bytearray, start: int, end: int) -> None:
        """Write the checksum of data[start:end] after it. Does not allocate."""
        self.restart()
        self.add(data, start, end)
        struct.pack_into("<HH", data, end, self._halves[0], self._halves[1])

    def follows(self, data: bytearray, start: int, end: int) -> bool:
        """Whether data[start:end] has its checksum after it."""
        self.restart()
        self.add(data, start, end)
        return self.packed() == data[end : end + 4]
