"""Real boards. Nothing else in the firmware imports `machine`."""

import json
import sys

from .profiles import PINS, SETUP_FILE, board_named_by

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .common import MachineBoard


def create() -> "MachineBoard":
    description = getattr(sys.implementation, "_machine", "")
    try:
        with open(SETUP_FILE) as file:
            setup = json.load(file)
    except OSError:
        setup = {}
    name = setup.pop("board", None) or board_named_by(description)
    pins = dict(PINS[name])
    if " W " in description:
        # On the wireless Picos, these three pins belong to the radio.
        pins.update({"led": None, "usb_sense": None, "battery": None})
    pins.update(setup)
    board: type[MachineBoard] = __import__(__name__ + "." + name, None, None, ("Board",)).Board
    return board(pins)


def boot() -> None:
    """After an exception the watchdog resets the board, and the recording resumes."""
    from ..main_loop import run

    board = create()
    run(board)
    board.release()
