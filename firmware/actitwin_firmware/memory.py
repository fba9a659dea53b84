"""Every buffer comes from here, so what a configuration needs is counted and not estimated."""

from array import array

from .kernels import BIAS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .portable import Words


class Memory:
    def __init__(self, count_only: bool = False) -> None:
        self.used = 0
        self._count_only = count_only

    def words(self, count: int) -> "Words":
        """32-bit words, each a biased zero."""
        return self._array("i", 4, count, BIAS)

    def halves(self, count: int) -> "Words":
        return self._array("H", 2, count, 0)

    def octets(self, count: int) -> bytearray:
        self.used += count
        return bytearray(0 if self._count_only else count)

    def _array(self, kind: str, size: int, count: int, value: int) -> "Words":
        self.used += size * count
        # A range gives the length without a temporary list, which would double the need and split the heap.
        buffer = array(kind, range(0 if self._count_only else count))
        clear(buffer, value)
        return buffer


def clear(buffer: "Words", value: int = BIAS) -> None:
    for i in range(len(buffer)):
        buffer[i] = value
