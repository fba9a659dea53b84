"""What would fit a board that refused a configuration for lack of RAM."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from actitwin_firmware import log_format as fmt
from actitwin_firmware.boards.profiles import PROFILES
from actitwin_firmware.device import session_bytes

from ..errors import InputError
from .encoding import Configuration
from .model import Settings


def explain_shortage(settings: Settings, board: str, needed: int, available: int) -> str:
    """The counting is the firmware's own, so each suggestion is one that the board will accept."""
    shortage = f"this configuration needs {needed:,} bytes of RAM, and the {board} has {available:,}"
    if board not in PROFILES:
        return shortage

    def size(candidate: Settings) -> int:
        return session_bytes(bytearray(Configuration.of(candidate).encode()), PROFILES[board][1])

    room = available - (needed - size(settings))

    def first_fit(field: str, values: Iterable[object]) -> Settings | None:
        for value in values:
            with suppress(InputError):
                if size(candidate := replace(settings, **{field: value})) <= room:  # type: ignore[arg-type]
                    return candidate
        return None

    ways = []
    if shorter := first_fit("epoch", range(settings.epoch - 1, 0, -1)):
        ways.append(f"an epoch of {shorter.epoch} s")
    if slower := first_fit("rate", [rate for rate in reversed(fmt.RATES) if rate < settings.rate]):
        ways.append(f"a rate of {slower.rate} Hz")
    cheapest_first = sorted(settings.signals, key=lambda name: size(replace(settings, signals=[name])))
    if fewer := first_fit("signals", (cheapest_first[:n] for n in range(len(cheapest_first) - 1, 0, -1))):
        ways.append("leaving out " + " ".join(cheapest_first[len(fewer.signals) :]))
    return f"{shortage}. It would fit with {'; or with '.join(ways)}" if ways else shortage
