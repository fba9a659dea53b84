"""Winbond W25Q serial NOR flash. W25Q128JV data sheet Rev D."""

from ..clock import ticks_between
from ..log_format import SECTOR
from ..memory import Memory
from ..portable import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..interfaces import Board, Buffer

_WRITE_STATUS = const(0x01)
_READ_STATUS = const(0x05)
_WRITE_ENABLE = const(0x06)
_JEDEC_ID = const(0x9F)
_WAKE = const(0xAB)
_SELECT_DIE = const(0xC2)
# Read, program, erase a sector, erase a block. The 4-byte forms need no mode that a reset could lose.
_THREE_BYTE_OPCODES = b"\x03\x02\x20\xd8"
_FOUR_BYTE_OPCODES = b"\x13\x12\x21\xdc"

_BUSY = const(0x01)
_BLOCK_PROTECT = const(0x1C)
_DIE = const(1 << 26)
_LONGEST_WAIT_MS = const(3000)  # A block erase takes at most 2 s.

#: Bytes, by the id's last byte: the W25Q128JV and the W25Q01JV.
_SIZES = {0x18: 1 << 24, 0x21: 1 << 27}


class SpiNor:
    """`attend` is called again and again while the chip is busy."""

    def __init__(self, board: "Board", memory: Memory, attend: "Callable[[], None]") -> None:
        self._board = board
        self._spi, self._select = board.flash_bus
        self._attend = attend
        self._one = memory.octets(1)
        self._dies = 1
        self._maybe_busy = True
        self.identity = self._identify()
        known = self.identity[0] == 0xEF and self.identity[1] in (0x40, 0x70)
        self.size = _SIZES.get(self.identity[2], 0) if known else 0
        wide = self.size > 1 << 24
        self._opcodes = _FOUR_BYTE_OPCODES if wide else _THREE_BYTE_OPCODES
        self._addressed = memory.octets(5 if wide else 4)
        self._dies = max(self.size // _DIE, 1)
        self._maybe_busy = True
        if self.size:
            self._unprotect()

    def busy(self) -> bool:
        if self._maybe_busy:
            for die in range(self._dies):
                if self._dies > 1:
                    self._command(_SELECT_DIE, die)
                if self._status() & _BUSY:
                    return True
            self._maybe_busy = False
        return False

    def wait(self) -> None:
        began = self._board.ticks_ms()
        while self.busy():
            if ticks_between(self._board.ticks_ms(), began) > _LONGEST_WAIT_MS:
                raise OSError("the flash stays busy")
            self._attend()
            self._board.pause_us(250)

    def read(self, address: int, buffer: "Buffer") -> None:
        in_die = _DIE - address % _DIE
        if len(buffer) > in_die:
            self.read(address, memoryview(buffer)[:in_die])
            self.read(address + in_die, memoryview(buffer)[in_die:])
            return
        self.wait()
        self._begin(self._opcodes[0], address)
        self._spi.readinto(buffer)
        self._select(1)

    def program(self, address: int, page: bytearray) -> None:
        self._enable_write()
        self._begin(self._opcodes[1], address)
        self._spi.write(page)
        self._select(1)

    def erase(self, address: int, size: int) -> None:
        self._enable_write()
        self._begin(self._opcodes[2 if size == SECTOR else 3], address)
        self._select(1)

    def _identify(self) -> bytes:
        self._board.pause_us(5000)  # From power-up to the first write.
        # After a reset of the processor alone, the chip may be asleep, or still erasing.
        self._command(_WAKE)
        self._board.pause_us(10)
        if self._status() != 0xFF:
            self.wait()
        identity = bytearray(3)
        self._ask(_JEDEC_ID, identity)
        return bytes(identity)

    def _unprotect(self) -> None:
        """A protected chip ignores writes without a word, which would lose a whole recording."""
        self.wait()
        if self._status() & _BLOCK_PROTECT:
            self._enable_write()
            self._command(_WRITE_STATUS, 0)
            self.wait()
            if self._status() & _BLOCK_PROTECT:
                self.size = 0

    def _enable_write(self) -> None:
        self.wait()
        self._command(_WRITE_ENABLE)
        self._maybe_busy = True

    def _status(self) -> int:
        self._ask(_READ_STATUS, self._one)
        return self._one[0]

    def _ask(self, opcode: int, reply: bytearray) -> None:
        self._select(0)
        self._send(opcode)
        self._spi.readinto(reply)
        self._select(1)

    def _command(self, opcode: int, argument: int = -1) -> None:
        self._select(0)
        self._send(opcode)
        if argument >= 0:
            self._send(argument)
        self._select(1)

    def _begin(self, opcode: int, address: int) -> None:
        command = self._addressed
        command[0] = opcode
        for i in range(1, len(command)):
            command[-i] = address & 0xFF
            address >>= 8
        self._select(0)
        self._spi.write(command)

    def _send(self, byte: int) -> None:
        self._one[0] = byte
        self._spi.write(self._one)
