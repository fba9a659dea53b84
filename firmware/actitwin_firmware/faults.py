"""What has gone wrong since power-up, and how much of the recording it has cost."""

from . import log_format as fmt
from .clock import Clock


def describe(error: BaseException) -> bytes:
    return (type(error).__name__ + ": " + str(error)).encode()[:120]


class Faults:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        #: The last write failed on every page that was tried.
        self.unwritable = False
        #: The last exception, or refusal to resume, that no command was there to report.
        self.text = b""
        #: Why recording time is being lost, or was last.
        self.cause = fmt.LOSS_FLASH
        self._losing_since: int | None = None
        self._unlogged_ms = self._logged_ms = 0

    def begin_loss(self, uptime_ms: int) -> None:
        if self._losing_since is None:
            self._losing_since = uptime_ms

    def end_loss(self, uptime_ms: int) -> None:
        self._unlogged_ms, self._losing_since = self.unlogged_ms(uptime_ms), None

    def unlogged_ms(self, uptime_ms: int) -> int:
        """The time lost up to then, of which the log says nothing yet."""
        since = self._losing_since
        return self._unlogged_ms + (0 if since is None else max(uptime_ms - since, 0))

    def logged(self, uptime_ms: int) -> None:
        self._logged_ms += self.unlogged_ms(uptime_ms)
        self._unlogged_ms, self._losing_since = 0, None

    def lost_ms(self) -> int:
        return self._logged_ms + self.unlogged_ms(self._clock.uptime_ms())
