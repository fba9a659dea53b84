"""One emulated device: its chips, its firmware, its cable, and the faults that can befall them."""

import threading
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime, timedelta
from functools import partial
from os import PathLike
from pathlib import Path
from random import Random
from typing import Self

import serial

from actitwin_firmware.boards.profiles import PROFILES
from actitwin_firmware.kernels import Kernels
from actitwin_firmware.log_format import PAGE

from .board import Chips, VirtualBoard
from .chips import Accelerometer
from .chips.cells import Cells
from .chips.ds3231 import Ds3231
from .chips.w25q import PARTS, W25q
from .clock import VirtualTime
from .engines import Engine
from .engines.block import BlockEngine
from .engines.bus import BusEngine
from .engines.kernels import expect_samples, shared_kernels
from .engines.micropython import MicroPythonEngine
from .faults import FLASH_FAULTS, TEARS, LinkFaults, PowerLost, stuck_bits
from .image import ImageFile
from .link import Cable, Port
from .motion import AT_REST, Motion
from .sensor import Sensor, Transducer

ENGINES = ("block", "bus", "micropython")
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_DEFAULT_NOW = datetime(2026, 1, 1, tzinfo=UTC)


def _choose(what: str, value: str | None, choices: Iterable[str | None]) -> None:
    if value not in choices:
        raise ValueError(f"unknown {what} {value!r}: choose from {', '.join(filter(None, choices))}")


class Emulator:
    """An emulated device. The same `seed` gives the same id, noise and faults. See docs/emulator.md."""

    def __init__(
        self,
        *,
        engine: str = "block",
        flash: str = "w25q128jv",
        board: str | None = None,
        sensor: Sensor | None = None,
        rtc: bool = False,
        crystal_ppm: float = 0.0,
        slow_flash: bool = False,
        seed: int = 0,
        now: datetime = _DEFAULT_NOW,
        image: str | PathLike[str] | None = None,
        identity: bytes | None = None,
        kernels: Kernels | None = None,
        interpreter: Sequence[str] | None = None,
    ) -> None:
        _choose("engine", engine, ENGINES)
        _choose("flash", flash, PARTS)
        _choose("board", board, (None, *PROFILES))
        self.engine, self._kernels, self._interpreter = engine, kernels, interpreter
        #: Held while the firmware runs, so that a server's thread and a test can share the device.
        self.lock = threading.RLock()
        self._random = Random(seed)
        self._time = time = VirtualTime((now - _UNIX_EPOCH) // _MICROSECOND)
        self._cable = Cable(time, self._random)
        self._cells = Cells(PARTS[flash].size, self._random)
        self._transducer = Transducer(sensor or Sensor())
        chips = Chips(
            Accelerometer(self._transducer, time),
            W25q(PARTS[flash], self._cells, time, slow_flash),
            Ds3231(time, is_set=image is not None and Path(image).exists()) if rtc else None,
        )
        self._image = None if image is None else ImageFile(Path(image), self._cells)
        drawn = self._random.randbytes(8)
        self._board = VirtualBoard(board, identity or drawn, crystal_ppm, time, self._cable, chips)
        self._engine: Engine | None = None
        self._tear = "random"
        self._next_motion: Callable[[int], Motion] | None = None
        self._next_motion_at: int | None = None
        self.restore_power()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Switch off gently, and end the interpreter if there is one."""
        self.cut_power("all")
        if self._image:
            self._image.close()

    @property
    def now(self) -> datetime:
        """The true time, which the device knows only as well as it was told."""
        return _UNIX_EPOCH + self._time.now * _MICROSECOND

    def advance(self, seconds: float | timedelta) -> None:
        """Let virtual time pass. Raises ValueError if the length is negative or not finite."""
        if isinstance(seconds, timedelta):
            seconds = seconds.total_seconds()
        if not 0 <= seconds < float("inf"):
            raise ValueError(f"time cannot advance by {seconds} s")
        with self.lock:
            if self._engine is not None and self._kernels is None and self.engine != "micropython":
                expect_samples(seconds * self._engine.grid()[0])
            self._run_alone(seconds, lambda: False)

    def wear(self, motion: Motion | Callable[[int], Motion], at: datetime | None = None) -> None:
        """Play a motion from `at`, or else from the next sample that the device takes.

        A function is called with the device's rate, as soon as a session is under way.
        """
        with self.lock:
            self._next_motion = (lambda _: motion) if isinstance(motion, Motion) else motion
            self._next_motion_at = None if at is None else (at - _UNIX_EPOCH) // _MICROSECOND
            self._put_on()

    def port(self, timeout: float = 1.0) -> Port:
        """Like a USB port, it stops working for good if the device is unplugged or loses power."""
        if not self.powered:
            raise serial.SerialException("the device has no power")
        return Port(self._cable, self._run, timeout)

    def read_flash(self, address: int = 0, length: int | None = None) -> bytes:
        """What a programmer clipped to the chip would read: by default, all of it."""
        left = self._cells.size - address
        return self._cells.read(address, left if length is None else min(length, left))

    @property
    def powered(self) -> bool:
        return self._engine is not None

    @property
    def flash_operations(self) -> int:
        """Programs and erases so far."""
        return self._cells.operations

    def cut_power(self, tear: str = "random", *, in_operation: int | None = None) -> None:
        """Now, or in the middle of the n-th flash operation from now: 1 is the next."""
        _choose("tear", tear, TEARS)
        self._tear = tear
        if in_operation is None:
            with self.lock:
                self._lose_power(torn=self.powered and self._board.flash.busy())
        elif in_operation < 1:
            raise ValueError("in_operation counts from 1")
        else:
            self._cells.fails_in = self._cells.operations + in_operation

    def restore_power(self) -> None:
        """A cut that was arranged beforehand can strike during the recovery."""
        with self.lock:
            if self.powered:
                return
            self._board.power_up()
            try:
                self._engine = self._start_engine()
            except PowerLost:
                self._lose_power(torn=True)

    def damage_page(self, number: int, how: str = "bit") -> None:
        """Flip one `bit` of a 256-byte page, make many of them `weak`, or make it all `noise`, `blank` or `zeros`."""
        if not 0 <= number < self._cells.size // PAGE:
            raise ValueError(f"the flash has no page {number}")
        page, noise = (
            int.from_bytes(self._cells.read(number * PAGE, PAGE), "little"),
            self._random.getrandbits(8 * PAGE),
        )
        results = {
            "bit": page ^ 1 << self._random.randrange(8 * PAGE),
            "weak": page,
            "noise": noise,
            "blank": (1 << 8 * PAGE) - 1,
            "zeros": 0,
        }
        _choose("damage", how, results)
        self._cells.overwrite(number * PAGE, results[how].to_bytes(PAGE, "little"))
        self._cells.weaken(number, noise * (how == "weak"))

    def disturb_link(self, faults: LinkFaults | None) -> None:
        self._cable.faults = faults or LinkFaults()

    def unplug(self) -> None:
        """The device goes on, on its battery."""
        self._cable.plugged = False
        self._cable.disconnect()

    def plug_in(self) -> None:
        self._cable.plugged = True

    def break_sensor(self, how: str | None) -> None:
        """Make it `stuck` at one value, or `missing`. None mends it, and one that was missing starts afresh."""
        _choose("sensor fault", how, (None, "stuck", "missing"))
        wires = self._board.sensor_wires
        if wires.floating is not None:
            self._board.sensor.power_up(booting=False)
        wires.floating = self._random.choice((0x00, 0xFF)) if how == "missing" else None
        self._transducer.stuck = list(AT_REST) if how == "stuck" else None

    def break_flash(self, how: str | None) -> None:
        """Make the flash fail, until None mends it. A power cut does not.

        `protected` ignores every write and erase; `bad-pages` keeps a quarter of the pages from taking all or some
        of their bits; `erase-fails` lets erases change nothing; `busy` never finishes, and cannot even be read.
        """
        _choose("flash fault", how, (None, *FLASH_FAULTS))
        with self.lock:
            chip, cells = self._board.flash, self._cells
            chip.lock(how == "protected")
            chip.jammed = how == "busy"
            cells.erases_fail = how == "erase-fails"
            cells.stuck_bits = partial(stuck_bits, self._random.getrandbits(32)) if how == "bad-pages" else None

    def stall(self, seconds: float) -> None:
        """Let time pass with the processor held up, so that it misses samples."""
        if self.engine == "block":
            raise ValueError("the block engine has no processor to hold up: use the bus engine")
        self._time.now += round(seconds * 1e6)

    def _start_engine(self) -> Engine:
        if self.engine == "micropython":
            return MicroPythonEngine(self._board, self._interpreter)
        kernels = self._kernels or shared_kernels()
        if self.engine == "bus":
            return BusEngine(self._board, kernels)
        return BlockEngine(self._board, kernels, self._cells, self._transducer)

    def _lose_power(self, torn: bool) -> None:
        if torn:
            self._cells.tear_last(self._tear)
        if self._engine is not None:
            self._engine.close()
        self._engine = self._cells.fails_in = None
        self._cable.disconnect()

    def _put_on(self) -> None:
        rate, slot_zero_ms = self._engine.grid() if self._engine else (0, 0)
        if self._next_motion is None or not rate:
            return
        start = self._next_motion_at
        if start is None:
            board, period = self._board, 1000 // rate
            passed = max(board.uptime_ms() - slot_zero_ms + period, 0) // period
            start = board.powered_at + round((slot_zero_ms + passed * period) * board.tick_us)
        self._transducer.wear(self._next_motion(rate), start)
        self._next_motion = None

    def _run(self, seconds: float, done: Callable[[], bool]) -> None:
        with self.lock:
            self._run_alone(seconds, done)

    def _run_alone(self, seconds: float, done: Callable[[], bool]) -> None:
        time, cable = self._time, self._cable
        end = time.now + round(seconds * 1e6)
        while not done():
            wake_at = end
            if self._engine is not None:
                try:
                    wake_at = self._board.wake_time(self._engine.turn())
                except PowerLost:
                    self._lose_power(torn=True)
                    continue
                self._transducer.worn = bool(self._engine.grid()[0])
                if self._next_motion:
                    self._put_on()
                if cable.to_device and cable.flowing():
                    continue
            if time.now >= end or done():
                return
            time.now = min(end, wake_at, cable.stalled_until if cable.stalled_until > time.now else end)
