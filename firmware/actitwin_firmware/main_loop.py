"""The main loop: sample, record, serve the link, sleep."""

from . import wire
from .device import Device
from .frames import Receiver, Sender
from .kernels import Kernels
from .memory import Memory
from .protocol import Protocol

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .interfaces import Board

# mpremote opens with these two bytes. Requests escape both, and noise seldom makes the pair.
_INTERRUPT = 0x0D03
_BYTES_PER_TURN = 16
_ERASE_POLL_MS = 10


class MainLoop:
    def __init__(self, device: Device) -> None:
        self.device = device
        self._board = device.board
        self._receiver = Receiver(device.kernels, device.memory)
        sender = Sender(device.board, device.kernels, device.memory, self._carry_on)
        self.protocol = Protocol(device, sender, self._carry_on)
        self._recent = 0

    def turn(self) -> int:
        """Do what is due. Returns how many milliseconds may pass before the next turn."""
        device = self.device
        self._carry_on()
        for _ in range(_BYTES_PER_TURN):
            byte = self._board.receive()
            if byte < 0:
                return _ERASE_POLL_MS if device.eraser.erasing else device.sampler.idle_ms()
            self._recent = ((self._recent & 0xFF) << 8) | byte
            # A stray terminal must never stop a recording.
            if self._recent == _INTERRUPT and device.state() == wire.IDLE:
                self.protocol.released = True
            request = self._receiver.take(byte)
            if request is not None:
                self.protocol.answer(request)
            if self.protocol.released:
                break
        return 0

    def _carry_on(self) -> bool:
        device = self.device
        device.clock.update()
        device.work()
        self._board.show(device.state(), device.sampler.failing or not device.flash.size)
        return not device.recording


def power_up(board: "Board", kernels: Kernels) -> MainLoop:
    loop = MainLoop(Device(board, kernels, Memory()))
    loop.device.power_up()
    return loop


def run(board: "Board") -> None:
    """Returns only when the host asks for the REPL."""
    loop = power_up(board, Kernels())
    while not loop.protocol.released:
        board.sleep_ms(loop.turn())
