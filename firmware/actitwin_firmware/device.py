"""The device's life: sessions, their segments, the time, and erasing. Knows nothing of the link."""

import struct

from . import VERSION, collect_often, wire
from . import log_format as fmt
from .clock import Clock
from .configuration import Configuration
from .datasets import Graph
from .drivers import lis3dh
from .drivers.ds3231 import Ds3231
from .drivers.spi_nor import SpiNor
from .eraser import Eraser
from .header import Header
from .kernels import Kernels
from .log import Log, Page
from .memory import Memory
from .pipeline import Pipeline
from .recorder import CODER_HALVES, Recorder
from .recovery import mount
from .sampler import Sampler
from .wire import RefusedError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .interfaces import Board, Flash, SampleSource

# From setting the sensor up to the first slot. Its slowest turn-on is 280 ms.
_LEAD_MS = 500
#: For the integers that objects hold outside their buffers, at two bytes each or as wide as their values need.
SCALAR_BYTES = 256


def session_bytes(stored: bytearray, block: int) -> int:
    """The RAM that a configuration adds: its pipeline is built with buffers that are only counted."""
    counted = Memory(count_only=True)
    Pipeline(Graph(Configuration(stored), Kernels(), counted, block, lambda: None))
    return len(stored) + counted.used


class Device:
    def __init__(self, board: "Board", kernels: Kernels, memory: Memory) -> None:
        self.board = board
        self.kernels = kernels
        self.memory = memory
        self.identity = (board.unique_id() + bytes(8))[:8]
        self.clock = Clock(board)
        self.sensor = lis3dh.Lis3dh(board, memory)
        self.sampler = self.create_sampler()
        self.flash = self.create_flash()
        self.rtc = None if board.rtc_bus is None else Ds3231(board.rtc_bus)
        self.log = Log(Page(self.flash, kernels, memory))
        self.eraser = Eraser(self.log)
        self._coder = memory.halves(CODER_HALVES)
        self.foreign = False
        self.header: Header | None = None
        #: The latest segment since power-up, whether or not it has ended.
        self.recorder: Recorder | None = None
        self.recording = False
        #: The latest segment's rate, and the uptime of its slot 0.
        self.rate = self.slot_zero_ms = 0
        self._first_second = 0

    def create_sampler(self) -> "SampleSource":
        return Sampler(self.board, self.clock, self.sensor, self.memory)

    def create_flash(self) -> "Flash":
        return SpiNor(self.board, self.memory, self.sampler.attend)

    def power_up(self) -> None:
        self.sensor.stop()
        self._read_rtc()
        if not self.flash.size:
            return
        self.eraser.resume()
        if self.eraser.erasing:
            return
        found = mount(self.log)
        self.foreign, self.header = found.foreign, found.header
        if self.header is not None and found.unfinished and not self.log.full():
            try:
                self._resume(self.header)
            except RefusedError:
                pass  # Another firmware's session, or another board's: leave the log as it is.

    def state(self) -> int:
        if self.recording:
            return wire.WAITING if self.clock.seconds < self._first_second else wire.RECORDING
        return wire.ERASING if self.eraser.erasing else wire.IDLE

    def work(self, everything: bool = False) -> None:
        """Record what has been sampled, or erase a little more."""
        if self.recording and self.recorder is not None:
            self.sampler.deliver(self.recorder, everything)
            if self.recorder.ended:
                self._finish()
        elif self.eraser.erasing:
            self.eraser.step()

    def require_idle(self) -> None:
        if self.state() != wire.IDLE:
            raise RefusedError(wire.BUSY, bytes((self.state(),)))

    def require_flash(self) -> None:
        if not self.flash.size:
            raise RefusedError(wire.NO_FLASH, self.flash.identity)

    def require_sensor(self) -> None:
        if self.sensor.identity() != lis3dh.IDENTITY:
            raise RefusedError(wire.NO_SENSOR, bytes((self.sensor.identity(),)))

    def graph_for(self, stored: bytearray) -> Graph:
        needed = SCALAR_BYTES + self.memory.used + session_bytes(stored, self.board.block)
        if 0 < self.board.memory < needed:
            raise RefusedError(wire.NO_MEMORY, struct.pack(wire.MEMORY_FIELDS, needed, self.board.memory))
        return Graph(Configuration(stored), self.kernels, Memory(), self.board.block, self.sampler.attend)

    def start(self, stored: bytearray, token: int, start_ms: int, stop_ms: int) -> None:
        self.require_idle()
        self.require_flash()
        self.require_sensor()
        if self.foreign:
            raise RefusedError(wire.FOREIGN_DATA)
        if self.log.full():
            raise RefusedError(wire.FLASH_FULL)
        if self.clock.source == fmt.TIME_UNKNOWN:
            raise RefusedError(wire.TIME_NOT_SET)
        self.recorder = None  # Frees the last session's buffers.
        graph = self.graph_for(stored)
        recorder = Recorder(self.log, graph, self._coder)
        header = Header(stored, token)
        header.session = 1 if self.header is None else self.header.session + 1
        earliest = self.clock.utc_ms() + _LEAD_MS
        header.start_ms = max(start_ms, earliest)
        if start_ms < earliest:
            header.start_ms += -earliest % (1000 * graph.configuration.epoch)
        header.stop_ms = stop_ms
        self._begin_segment(header, recorder, graph.configuration.rate, 0)

    def stop(self) -> None:
        self.work(everything=True)
        if self.recording and self.recorder is not None:
            self.recorder.end(fmt.END_COMMAND)
            self._finish()

    def commit(self) -> None:
        self.work(everything=True)
        if self.recording and self.recorder is not None:
            self.recorder.commit()
        if self.flash.size and not self.eraser.erasing:
            self.flash.wait()

    def set_time(self, utc_ms: int) -> int:
        """Returns the length of the log, all of it on the flash.

        The slots of a running segment never move: the reading is logged, for the host to measure drift.
        """
        self.clock.set(utc_ms, fmt.TIME_FROM_HOST)
        since_slot_zero = utc_ms - self.clock.utc_at(self.slot_zero_ms)
        self.commit()
        if self.recorder is not None and not self.eraser.downloaded() and self.log.number + 1 < self.log.pages:
            self.log.write(fmt.CLOCK, struct.pack(fmt.CLOCK_FIELDS, since_slot_zero, utc_ms, self.recording))
            self.log.commit()
            self.flash.wait()
        length = self.log.used_bytes()
        self._write_rtc()
        return length

    def erase(self, force: bool) -> None:
        if self.eraser.erasing:
            return
        self.require_idle()
        self.require_flash()
        if not (force or self.eraser.downloaded()):
            raise RefusedError(wire.FOREIGN_DATA if self.foreign else wire.NOT_DOWNLOADED)
        self.eraser.erase(whole_chip=self.foreign)
        self.foreign = False
        self.header = self.recorder = None

    def _resume(self, header: Header) -> None:
        graph = self.graph_for(header.configuration)
        recorder = Recorder(self.log, graph, self._coder)
        period = 1000 // graph.configuration.rate
        earliest = self.clock.utc_ms() + _LEAD_MS
        header.segment += 1
        missed = 0
        if self.clock.source == fmt.TIME_UNKNOWN:
            header.start_ms = earliest
        elif header.start_ms < earliest:
            # Stay on the session's grid of epochs: the segment opens with the rest of the outage.
            header.start_ms = earliest - (earliest - header.start_ms) % (1000 * graph.configuration.epoch)
            missed = (earliest - header.start_ms + period - 1) // period
        self._begin_segment(header, recorder, graph.configuration.rate, missed)

    def _begin_segment(self, header: Header, recorder: Recorder, rate: int, missed: int) -> None:
        period = 1000 // rate
        self.rate = rate
        self.slot_zero_ms = header.start_ms - self.clock.utc_at(0)
        self._first_second = self.slot_zero_ms // 1000
        header.time_source = self.clock.source
        known = self.clock.source != fmt.TIME_UNKNOWN
        if not known:
            header.start_ms = 0
        self.sampler.start(rate, self.slot_zero_ms + missed * period)
        header.write(self.log, self.identity, bytes(VERSION))
        self.flash.wait()
        self.header, self.recorder, self.recording = header, recorder, True
        collect_often(False)
        if header.stop_ms and known:
            recorder.stop_after(max(header.stop_ms - header.start_ms + period - 1, 0) // period)
        recorder.miss(missed, fmt.GAP_POWER)

    def _finish(self) -> None:
        self.recording = False
        collect_often(True)
        self.sampler.stop()
        self.flash.wait()

    def _read_rtc(self) -> None:
        """The chip tells only whole seconds, so wait for the next one to begin."""
        first = None if self.rtc is None else self.rtc.seconds()
        if self.rtc is None or first is None:
            return
        for _ in range(220):
            self.board.pause_us(5000)
            if self.rtc.seconds() == first + 1:
                self.clock.set(1000 * (first + 1), fmt.TIME_FROM_RTC)
                return

    def _write_rtc(self) -> None:
        if self.rtc is not None and self.rtc.present():
            second = self.clock.utc_ms() // 1000 + 1
            while self.clock.utc_ms() < 1000 * second:
                self.work()
                self.board.pause_us(1000)
            self.rtc.set(second)
