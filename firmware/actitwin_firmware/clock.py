"""Time since power-up, from a tick counter that wraps, and UTC where it is known."""

from . import log_format as fmt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .interfaces import Board

_HALF_TURN = 1 << 29
_TICKS_MASK = (1 << 30) - 1


def ticks_between(later: int, earlier: int) -> int:
    """Right across a wrap, for ticks less than six days apart. No step leaves the small integers."""
    ahead = (later - earlier) & _TICKS_MASK
    return ahead if ahead < _HALF_TURN else ahead - _HALF_TURN - _HALF_TURN


def ticks_after(ticks: int, duration: int) -> int:
    return (ticks - _HALF_TURN - _HALF_TURN + duration) & _TICKS_MASK


class Clock:
    def __init__(self, board: "Board") -> None:
        self._board = board
        #: Whole seconds since power-up, and the tick at which the latest began.
        self.seconds = 0
        self.second_began = board.ticks_ms()
        self.source = fmt.TIME_UNKNOWN
        self._utc_at_power_up = 0

    def update(self) -> int:
        """Returns the milliseconds into the present second. Does not allocate."""
        elapsed = ticks_between(self._board.ticks_ms(), self.second_began)
        if elapsed >= 1000:
            self.seconds += elapsed // 1000
            self.second_began = ticks_after(self.second_began, elapsed - elapsed % 1000)
        return elapsed % 1000

    def uptime_ms(self) -> int:
        milliseconds = self.update()
        return self.seconds * 1000 + milliseconds

    def utc_ms(self) -> int:
        return self.utc_at(self.uptime_ms())

    def utc_at(self, uptime_ms: int) -> int:
        return self._utc_at_power_up + uptime_ms

    def set(self, utc_ms: int, source: int) -> None:
        self._utc_at_power_up = utc_ms - self.uptime_ms()
        self.source = source
