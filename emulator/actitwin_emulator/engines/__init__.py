"""The ways to run the firmware. None of them holds a second implementation of it."""

from typing import Protocol


class Engine(Protocol):
    """One run of the firmware, from power-up to the loss of power."""

    def turn(self) -> int:
        """Run the main loop once. Returns the milliseconds that it then wants to sleep."""

    def next_slot(self) -> tuple[int, int] | None:
        """The true time in µs of the next slot, and the rate; None if there is none, or it cannot be seen."""

    def close(self) -> None: ...
