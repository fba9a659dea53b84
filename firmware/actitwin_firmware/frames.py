"""The serial link's frames: a flag, escaped bytes that end in their CRC-32, and a flag."""

import struct

from .checksum import Checksum
from .clock import ticks_between
from .kernels import Kernels
from .memory import Memory
from .wire import ESCAPE, ESCAPE_MASK, FLAG, LONGEST_ARGUMENTS, REQUEST_HEAD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .interfaces import Board

_HEAD_SIZE = struct.calcsize(REQUEST_HEAD)
_CRC_SIZE = 4
_PATIENCE_MS = 1000


class Receiver:
    """Whatever arrives, it holds no more than one request and is in step again at the next flag."""

    def __init__(self, kernels: Kernels, memory: Memory) -> None:
        self._buffer = memory.octets(_HEAD_SIZE + LONGEST_ARGUMENTS + _CRC_SIZE)
        self._checksum = Checksum(kernels, memory)
        self._length = 0
        self._mask = 0

    def take(self, byte: int) -> "bytes | None":
        """Returns a request when this byte completes a sound one."""
        if byte == ESCAPE:
            self._mask = ESCAPE_MASK
            return None
        buffer, length, mask = self._buffer, self._length, self._mask
        self._mask = 0
        if byte != FLAG:
            if length < len(buffer):
                buffer[length] = byte ^ mask
            self._length = min(length, len(buffer)) + 1
            return None
        self._length = 0
        if not _HEAD_SIZE + _CRC_SIZE <= length <= len(buffer):
            return None
        end = length - _CRC_SIZE
        return bytes(buffer[:end]) if self._checksum.follows(buffer, 0, end) else None


class Sender:
    """Streams a reply of any length through two small buffers.

    `carry_on` keeps the device's other work going, and returns whether a write may block.
    """

    def __init__(self, board: "Board", kernels: Kernels, memory: Memory, carry_on: "Callable[[], bool]") -> None:
        self._board = board
        self._kernels = kernels
        self._carry_on = carry_on
        self.chunk = memory.octets(board.chunk)
        self._escaped = memory.octets(2 * board.chunk)
        self._checksum = Checksum(kernels, memory)
        self.abandoned = False

    def begin(self) -> None:
        self.abandoned = False
        self._checksum.restart()
        self._send_flag()

    def add(self, data: bytes) -> None:
        for start in range(0, len(data), len(self.chunk)):
            piece = data[start : start + len(self.chunk)]
            self.chunk[: len(piece)] = piece
            self.add_chunk(len(piece))

    def add_chunk(self, count: int) -> None:
        self._checksum.add(self.chunk, 0, count)
        self._send(self._kernels.escape(self.chunk, count, self._escaped))

    def end(self) -> None:
        self.add(self._checksum.packed())
        self._send_flag()

    def _send_flag(self) -> None:
        self._escaped[0] = FLAG
        self._send(1)

    def _send(self, count: int) -> None:
        board = self._board
        sent = 0
        moved = board.ticks_ms()
        while sent < count and not self.abandoned:
            taken = board.send(self._escaped, sent, count, self._carry_on())
            sent += taken
            if taken:
                moved = board.ticks_ms()
            else:
                self.abandoned = ticks_between(board.ticks_ms(), moved) > _PATIENCE_MS
                board.pause_us(250)
