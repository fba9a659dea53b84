"""The cells of a NOR flash: programming clears bits, erasing sets them, and a power cut tears either."""

from collections.abc import Callable
from random import Random

from actitwin_firmware.log_format import BLOCK, PAGE

from ..faults import PowerLost, tear

_BLANK = b"\xff" * BLOCK


def _number(data: bytes | bytearray) -> int:
    return int.from_bytes(data, "little")


class Cells:
    """Only blocks that were written take memory, so a hundred devices fit one process."""

    def __init__(self, size: int, random: Random) -> None:
        self.size = size
        self.reads = 0
        self.operations = 0
        #: The operation, counted like `operations`, in which the power will fail.
        self.fails_in: int | None = None
        #: Gives the bits of a page that will not program.
        self.stuck_bits: Callable[[int], int] | None = None
        #: An erase takes its time, and changes nothing.
        self.erases_fail = False
        self.on_change: Callable[[int, bytes], object] | None = None
        self._random = random
        self._blocks: dict[int, bytearray] = {}
        self._weak: dict[int, int] = {}
        self._last: tuple[int, bytes, dict[int, int]] | None = None

    def read(self, address: int, count: int) -> bytes:
        self.reads += 1
        if not self._weak and address % BLOCK + count <= BLOCK:
            return self._peek(address, count)
        data = bytearray()
        end = address + count
        while (at := address + len(data)) < end:
            data += self._blocks.get(at // BLOCK, _BLANK)[at % BLOCK : at % BLOCK + end - at]
        for page, weak in self._weak.items():
            start = page * PAGE
            if address - PAGE < start < end:
                flicker = (weak & self._random.getrandbits(8 * PAGE)).to_bytes(PAGE, "little")
                for at in range(max(start, address), min(start + PAGE, end)):
                    data[at - address] ^= flicker[at - start]
        return bytes(data)

    def program(self, page: int, data: bytes | bytearray) -> None:
        old = self._peek(page * PAGE, PAGE)
        self._last = (page * PAGE, old, {})
        if self.stuck_bits:
            data = (_number(data) | self.stuck_bits(page)).to_bytes(PAGE, "little")
        if page in self._weak:
            self._last[2][page] = self._weak[page]
            self.weaken(page, self._weak[page] & _number(data))
        only_adds = data.startswith(old.rstrip(b"\xff"))
        new = bytes(data) if only_adds else (_number(old) & _number(data)).to_bytes(PAGE, "little")
        self._complete(page * PAGE, new)

    def erase(self, address: int, size: int) -> None:
        """At most one block."""
        if self.erases_fail:
            self._last = None
            self._complete(address, self._peek(address, size))
            return
        pages = range(address // PAGE, (address + size) // PAGE)
        weak = {page: self._weak.pop(page) for page in list(self._weak) if page in pages}
        self._last = (address, self._peek(address, size), weak)
        self._complete(address, _BLANK[:size])

    def tear_last(self, pattern: str) -> None:
        """Turn the last operation into one that the power left unfinished."""
        if self._last is None:
            return
        address, old, was_weak = self._last
        self._last = None
        torn = bytearray()
        for start in range(0, len(old), PAGE):
            page = (address + start) // PAGE
            before, after = _number(old[start : start + PAGE]), _number(self._peek(page * PAGE, PAGE))
            healing = was_weak.get(page, 0) & ~self._weak.get(page, 0)
            done, weak = tear((before ^ after) | healing, pattern, self._random)
            torn += ((before & ~done) | (after & done)).to_bytes(PAGE, "little")
            self.weaken(page, self._weak.get(page, 0) | (healing & ~done) | weak)
        self.overwrite(address, bytes(torn))

    def weaken(self, page: int, bits: int) -> None:
        """Make these bits of a page, and no others, read at random."""
        if bits:
            self._weak[page] = bits
        else:
            self._weak.pop(page, None)

    def overwrite(self, address: int, data: bytes) -> None:
        """Set bytes within one block to anything, as no command of the chip can."""
        number, at = divmod(address, BLOCK)
        if data == _BLANK:
            self._blocks.pop(number, None)
        else:
            if number not in self._blocks:
                self._blocks[number] = bytearray(_BLANK)
            self._blocks[number][at : at + len(data)] = data
        if self.on_change:
            self.on_change(address, data)

    def _peek(self, address: int, count: int) -> bytes:
        at = address % BLOCK
        return bytes(self._blocks.get(address // BLOCK, _BLANK)[at : at + count])

    def _complete(self, address: int, data: bytes) -> None:
        self.overwrite(address, data)
        self.operations += 1
        if self.operations == self.fails_in:
            raise PowerLost
