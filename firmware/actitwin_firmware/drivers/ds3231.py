"""Maxim DS3231 battery-backed clock on I2C, kept in UTC. It counts the years 2000 to 2099."""

from ..memory import Memory
from ..portable import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..interfaces import I2c

_ADDRESS = const(0x68)
_SECONDS = const(0x00)
_CONTROL = const(0x0E)
_STATUS = const(0x0F)
_OSCILLATOR_STOPPED = const(0x80)
_TWELVE_HOURS = const(0x40)

_YEAR_2000 = 946_684_800
_DAY = const(86400)
_DAYS_IN_FOUR_YEARS = const(1461)
_MONTHS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


def _days_in(year: int, month: int) -> int:
    return _MONTHS[month - 1] + (month == 2 and year % 4 == 0)


def _days_before(year: int) -> int:
    return 365 * year + (year + 3) // 4


class Ds3231:
    """The chip is optional, so a bus error means "no time" and stops nothing."""

    def __init__(self, bus: "I2c", memory: Memory) -> None:
        self._bus = bus
        self._one = memory.octets(1)

    def present(self) -> bool:
        return bool(self._read(_STATUS, 1))

    def second_hand(self) -> int:
        """A number that changes as each second begins, or −1 with no chip. Unlike `seconds`, it does not allocate."""
        try:
            self._bus.readfrom_mem_into(_ADDRESS, _SECONDS, self._one)
        except OSError:
            return -1
        return self._one[0]

    def seconds(self) -> "int | None":
        """Unix time, or None if the clock was never set or has stopped since."""
        status, stored = self._read(_STATUS, 1), self._read(_SECONDS, 7)
        if not status or not stored or status[0] & _OSCILLATOR_STOPPED or stored[2] & _TWELVE_HOURS:
            return None
        second, minute, hour, _, day, month, year = (10 * (bcd >> 4) + (bcd & 15) for bcd in stored)
        if not (1 <= month <= 12 and 1 <= day <= _days_in(year, month)):
            return None
        days = _days_before(year) + sum(_days_in(year, m) for m in range(1, month)) + day - 1
        return _YEAR_2000 + days * _DAY + hour * 3600 + minute * 60 + second

    def set(self, seconds: int) -> None:
        """Writing restarts the chip's second, so call this as that second begins."""
        days, rest = divmod(seconds - _YEAR_2000, _DAY)
        weekday = (days + 5) % 7 + 1
        valid = 0 <= days < 36525
        # Counting the years off month by month would take a board long enough to miss a sample.
        year, month = 4 * days // _DAYS_IN_FOUR_YEARS, 1
        days -= _days_before(year)
        while valid and days >= _days_in(year, month):
            days -= _days_in(year, month)
            month += 1
        # Month 0 reads back as "no time".
        fields = (rest % 60, rest // 60 % 60, rest // 3600, weekday, days + 1, month, year) if valid else (0,) * 7
        try:
            self._bus.writeto_mem(_ADDRESS, _SECONDS, bytes((n // 10 << 4) | n % 10 for n in fields))
            # Keep running on the battery, and clear the stop flag.
            self._bus.writeto_mem(_ADDRESS, _CONTROL, b"\x1c\x00")
        except OSError:
            pass

    def _read(self, register: int, count: int) -> bytes:
        try:
            return self._bus.readfrom_mem(_ADDRESS, register, count)
        except OSError:
            return b""
