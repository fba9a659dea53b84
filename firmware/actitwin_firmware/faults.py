"""What has gone wrong since power-up, and how much of the recording it has cost. Times are ms since power-up."""

from . import log_format as fmt


def describe(error: BaseException) -> bytes:
    return (type(error).__name__ + ": " + str(error)).encode()[:120]


class Faults:
    def __init__(self) -> None:
        #: The flash is protected or does not answer, or the last write failed on every page that was tried.
        self.unwritable = False
        #: The host has stopped the device, and the log may not say so yet.
        self.stop_unsaved = False
        #: The last exception, or refusal to resume, that no command was there to report.
        self.text = b""
        #: Why recording time is being lost, or was last.
        self.cause = fmt.LOSS_FLASH
        self._since: int | None = None
        #: When the session that is losing time ends, or ended.
        self.until: int | None = None
        self._earlier_ms = 0

    def lose_from(self, moment: int) -> None:
        if self._since is None:
            self._since = moment

    def lose_until(self, moment: int) -> None:
        """The session ends then, so later time is no loss."""
        self.until = moment if self.until is None else min(moment, self.until)

    def present_loss_ms(self, now: int) -> int:
        if self._since is None:
            return 0
        return max((now if self.until is None else min(now, self.until)) - self._since, 0)

    def lost_ms(self, now: int) -> int:
        return self._earlier_ms + self.present_loss_ms(now)

    def recovered(self, now: int) -> None:
        self._earlier_ms = self.lost_ms(now)
        self._since = self.until = None
        self.stop_unsaved = False
