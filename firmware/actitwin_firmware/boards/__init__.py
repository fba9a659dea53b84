"""Real boards. Nothing else in the firmware imports `machine`."""

import json
import sys

from .profiles import BUS_HERTZ, PINS, SETUP_FILE, board_named_by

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
    pins.update(BUS_HERTZ)
    if " W " in description:
        # On the wireless Picos, these three pins belong to the radio.
        pins.update({"led": None, "usb_sense": None, "battery": None})
    pins.update(setup)
    board: type[MachineBoard] = __import__(__name__ + "." + name, None, None, ("Board",)).Board
    return board(pins)


def boot() -> None:
    """Returns only when the host asks for the REPL. If the firmware cannot run, the host is told why."""
    board = failure = None
    try:
        from ..main_loop import run

        board = create()
        run(board)
    except Exception as error:
        failure = ("it could not run: " + type(error).__name__ + ": " + str(error)).encode()
    if board is not None:
        board.release()
    if failure is not None:
        from .rescue import answer_with

        answer_with(failure)
