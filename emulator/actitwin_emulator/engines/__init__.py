"""The ways to run the firmware. None of them holds a second implementation of it."""

from typing import Protocol


class Engine(Protocol):
    """One run of the firmware, from power-up to the loss of power."""

    def turn(self) -> int:
        """Run the main loop once. Returns the milliseconds that it then wants to sleep."""

    def grid(self) -> tuple[int, int]:
        """The rate, 0 unless it is recording; and the uptime of slot 0 in ms."""

    def close(self) -> None: ...
