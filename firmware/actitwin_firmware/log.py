"""The append-only log on NOR flash. docs/log-format.md has the layout and the reasons."""

import struct

from .checksum import Checksum
from .kernels import Kernels
from .log_format import CRC_SIZE, ENVELOPE, ENVELOPE_SIZE, PAGE, SECTOR
from .memory import Memory

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .interfaces import Flash

# Room to finish what is in hand, to end the session and to note clock readings, once the log is full.
_RESERVED_PAGES = 24
_OVERHEAD = ENVELOPE_SIZE + CRC_SIZE


class Page:
    """A page in RAM, and the records in it."""

    def __init__(self, flash: "Flash", kernels: Kernels, memory: Memory) -> None:
        self.flash = flash
        self.kernels = kernels
        self.data = memory.octets(PAGE)
        self._checksum = Checksum(kernels, memory)
        self.fill(0, 0xFF)

    def fill(self, start: int, value: int) -> None:
        self.kernels.fill(start, PAGE, self.data, value)

    def load(self, number: int) -> bool:
        """Returns whether anything is written there."""
        self.flash.read(number * PAGE, self.data)
        return min(self.data) != 0xFF

    def store(self, number: int) -> None:
        """Always programs all 256 bytes: FF changes nothing, and a slice would allocate."""
        self.flash.program(number * PAGE, self.data)
        self.fill(0, 0xFF)

    def seal(self, at: int, kind: int, length: int, origin: int, sequence: int) -> int:
        """Make a record of the payload that is already in place. Returns where the record ends."""
        struct.pack_into(ENVELOPE, self.data, at, kind, length, origin, sequence)
        end = at + ENVELOPE_SIZE + length
        self._checksum.append(self.data, at, end)
        return end + CRC_SIZE

    def records(self) -> "list[tuple[int, int, int, int, int]]":
        """(type, payload length, origin, sequence, payload offset), up to the first that is not sound."""
        found = []
        at = 0
        while at + _OVERHEAD <= PAGE and 0 < self.data[at] < 0xFF:
            kind, length, origin, sequence = struct.unpack_from(ENVELOPE, self.data, at)
            end = at + ENVELOPE_SIZE + length
            if end + CRC_SIZE > PAGE or not self._checksum.follows(self.data, at, end):
                break
            found.append((kind, length, origin, sequence, at + ENVELOPE_SIZE))
            at = end + CRC_SIZE
        return found


class Log:
    """Records gather in the page, which holds FF wherever it has nothing new, until they are committed."""

    def __init__(self, page: Page) -> None:
        self.page = page
        #: The chip's last sector is not part of the log.
        self.pages = max(page.flash.size - SECTOR, 0) // PAGE
        self.reset(0)

    def reset(self, number: int, suspect: bool = False) -> None:
        """Go on from that page. It is `suspect` if a power cut may have left weak bits in it."""
        self.number = number
        self._suspect = suspect
        self._used = 0
        self._pending = False
        self.origin = 0
        self.sequence = 0

    def used_bytes(self) -> int:
        return self.number * PAGE + self._used

    def used_pages(self) -> int:
        return self.number + 1 if self._used else self.number

    def full(self) -> bool:
        return self.number >= self.pages - _RESERVED_PAGES

    def begin_segment(self) -> None:
        self.next_page()
        if self._suspect:
            self.page.fill(0, 0)
            self.page.store(self.number)
            self.number += 1
            self._suspect = False
        self.origin = self.number
        self.sequence = 0

    def reserve(self, length: int) -> int:
        """Where in the page the next payload goes, with at least that much room."""
        if self._used + length + _OVERHEAD > PAGE:
            self.next_page()
        return self._used + ENVELOPE_SIZE

    def append(self, kind: int, end: int) -> None:
        """Make a record of the payload that reaches from where `reserve` said to `end`."""
        length = end - self._used - ENVELOPE_SIZE
        self._used = self.page.seal(self._used, kind, length, self.origin, self.sequence)
        self.sequence += 1
        self._pending = True

    def write(self, kind: int, payload: bytes) -> None:
        """For rare records: the caller has to allocate."""
        at = self.reserve(len(payload))
        self.page.data[at : at + len(payload)] = payload
        self.append(kind, at + len(payload))

    def commit(self) -> None:
        if self._pending:
            self.page.store(self.number)
            self._pending = False

    def next_page(self) -> None:
        self.commit()
        self.number = self.used_pages()
        self._used = 0
