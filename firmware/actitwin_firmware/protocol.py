"""The serial commands. docs/protocol.md describes each; all of them are safe to repeat."""

import struct

from . import VERSION, log_format, wire
from .checksum import Checksum
from .device import Device
from .frames import Sender
from .kernels import BIAS, LIMB_BITS
from .memory import Memory
from .pipeline import Pipeline
from .wire import RefusedError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


def _unpack(fields: str, arguments: bytes) -> "tuple[int, ...]":
    if len(arguments) < struct.calcsize(fields):
        raise RefusedError(wire.BAD_ARGUMENTS)
    return struct.unpack_from(fields, arguments)


def _require(condition: bool) -> None:
    if not condition:
        raise RefusedError(wire.BAD_ARGUMENTS)


def _require_time(utc_ms: int) -> None:
    _require(log_format.EARLIEST_MS <= utc_ms < log_format.LATEST_MS)


class Protocol:
    def __init__(self, device: Device, sender: Sender, carry_on: "Callable[[], bool]") -> None:
        self._device = device
        self._sender = sender
        self._carry_on = carry_on
        self._staged = bytearray()
        self._vector: Pipeline | None = None
        self._vector_slots = self._vector_next = 0
        #: The host has asked for the REPL.
        self.released = False

    def answer(self, request: bytes) -> None:
        number, command = struct.unpack_from(wire.REQUEST_HEAD, request)
        if command & wire.REPLY:
            return  # An echo of our own reply.
        arguments = request[struct.calcsize(wire.REQUEST_HEAD) :]
        result, reply = wire.OK, b""
        try:
            if command not in _HANDLERS:
                raise RefusedError(wire.UNKNOWN_COMMAND)
            reply = _HANDLERS[command](self, arguments) or b""
        except RefusedError as refusal:
            result, reply = refusal.result, refusal.detail
        except MemoryError:
            result = wire.NO_MEMORY
        self._sender.begin()
        self._sender.add(struct.pack(wire.REPLY_HEAD, number, command | wire.REPLY, result) + reply)
        if command == wire.READ and result == wire.OK:
            self._visit(arguments, self._sender.add_chunk)
        self._sender.end()

    def identify(self, arguments: bytes) -> bytes:
        device = self._device
        fields = struct.pack(
            wire.IDENTITY_FIELDS,
            wire.VERSION,
            log_format.VERSION,
            bytes(VERSION),
            device.identity,
            device.flash.identity,
            device.sensor.identity(),
            device.rtc is not None and device.rtc.present(),
            device.log.pages * log_format.PAGE,
            device.board.memory,
        )
        return fields + device.board.name.encode()

    def status(self, arguments: bytes) -> bytes:
        device = self._device
        recorder = device.recorder
        flags = (
            wire.IS_DOWNLOADED * device.eraser.downloaded()
            | wire.IS_FULL * (device.flash.size > 0 and device.log.full())
            | wire.IS_FOREIGN * device.foreign
            | wire.SENSOR_FAULT * device.sampler.failing
            | wire.FLASH_FAULT * (not device.flash.size)
        )
        return struct.pack(
            wire.STATUS_FIELDS,
            device.state(),
            device.clock.source,
            device.clock.utc_ms() if device.clock.source else 0,
            device.log.used_bytes(),
            flags,
            device.board.battery_mv(),
            device.log.origin,
            recorder.slots_passed() if recorder else 0,
            recorder.missed if recorder else 0,
            recorder.ended if recorder else 0,
            device.eraser.bytes_left(),
        )

    def set_time(self, arguments: bytes) -> bytes:
        (utc_ms,) = _unpack(wire.TIME_FIELDS, arguments)
        _require_time(utc_ms)
        return struct.pack(wire.NUMBER_FIELDS, self._device.set_time(utc_ms))

    def configure(self, arguments: bytes) -> None:
        self._device.require_idle()
        offset, total = _unpack(wire.CONFIGURE_FIELDS, arguments)
        piece = arguments[struct.calcsize(wire.CONFIGURE_FIELDS) :]
        _require(offset + len(piece) <= total <= log_format.LONGEST_CONFIGURATION)
        if offset == 0 or total != len(self._staged):
            self._staged = bytearray(total)
        self._vector = None
        self._staged[offset : offset + len(piece)] = piece
        if offset + len(piece) == total:
            self._device.graph_for(self._staged)

    def start(self, arguments: bytes) -> None:
        token, checksum, start_ms, stop_ms = _unpack(wire.START_FIELDS, arguments)
        _require_time(start_ms)
        _require_time(stop_ms)
        device = self._device
        if device.recording and device.header is not None and device.header.token == token:
            return
        device.require_idle()
        staged = Checksum(device.kernels, Memory())
        staged.add(self._staged, 0, len(self._staged))
        if not self._staged or staged.packed() != struct.pack(wire.NUMBER_FIELDS, checksum):
            raise RefusedError(wire.BAD_CONFIGURATION, b"not received whole")
        self._vector = None
        device.start(self._staged, token, start_ms, stop_ms)
        self._staged = bytearray()

    def stop(self, arguments: bytes) -> None:
        self._device.stop()

    def check_range(self, arguments: bytes) -> None:
        device = self._device
        device.require_flash()
        if device.eraser.erasing:
            device.require_idle()
        address, length = _unpack(wire.RANGE_FIELDS, arguments)
        _require(length <= wire.LONGEST_READ and address + length <= device.flash.size)

    def checksum(self, arguments: bytes) -> bytes:
        self.check_range(arguments)
        checksum = Checksum(self._device.kernels, Memory())
        self._sender.abandoned = False
        self._visit(arguments, lambda count: checksum.add(self._sender.chunk, 0, count))
        return checksum.packed()

    def confirm(self, arguments: bytes) -> None:
        device = self._device
        device.require_idle()
        device.require_flash()
        (length,) = _unpack(wire.NUMBER_FIELDS, arguments)
        if length < device.log.used_bytes():
            raise RefusedError(wire.NOT_DOWNLOADED)
        device.eraser.confirm_download()

    def erase(self, arguments: bytes) -> None:
        self._device.erase(force=_unpack("<B", arguments)[0] == 1)

    def test_sensor(self, arguments: bytes) -> bytes:
        self._device.require_idle()
        self._device.require_sensor()
        return struct.pack(wire.SENSOR_TEST_FIELDS, *self._device.sensor.self_test())

    def test_vector(self, arguments: bytes) -> bytes:
        """Run samples through the staged configuration. They reach no log."""
        self._device.require_idle()
        (slot,) = _unpack(wire.NUMBER_FIELDS, arguments)
        count = (len(arguments) - 4) // 6
        samples = Memory().halves(3 * count)
        for i in range(3 * count):
            samples[i] = struct.unpack_from("<H", arguments, 4 + 2 * i)[0] & 0xFFF
        if slot == 0:
            graph = self._device.graph_for(self._staged)
            self._vector, self._vector_slots, self._vector_next = (
                Pipeline(graph),
                graph.configuration.slots,
                0,
            )
        pipeline = self._vector
        if pipeline is None:
            raise RefusedError(wire.BAD_ARGUMENTS)
        first = slot % self._vector_slots
        _require(count > 0 and first + count <= self._vector_slots)
        _require(self._vector_next in (slot, slot + count))
        ends_epoch = first + count == self._vector_slots
        if slot == self._vector_next:
            if first == 0:
                pipeline.clear()
            pipeline.add(samples, 0, count, first)
            self._vector_next += count
            if ends_epoch:
                pipeline.finish()
        totals = [each.total for each in pipeline.accumulators] if ends_epoch else []
        return b"".join(struct.pack("<q", ((t[1] - BIAS) << LIMB_BITS) + t[0] - BIAS) for t in totals)

    def release(self, arguments: bytes) -> None:
        self._device.commit()
        self.released = True

    def _visit(self, arguments: bytes, use: "Callable[[int], object]") -> None:
        """Bring a range of the flash through the sender's chunk, while the recording goes on."""
        address, length = _unpack(wire.RANGE_FIELDS, arguments)
        chunk = self._sender.chunk
        while length and not self._sender.abandoned:
            count = min(length, len(chunk))
            self._device.flash.read(address, chunk if count == len(chunk) else memoryview(chunk)[:count])
            use(count)
            self._carry_on()
            address += count
            length -= count


_HANDLERS: "dict[int, Callable[[Protocol, bytes], bytes | None]]" = {
    wire.IDENTIFY: Protocol.identify,
    wire.STATUS: Protocol.status,
    wire.SET_TIME: Protocol.set_time,
    wire.CONFIGURE: Protocol.configure,
    wire.START: Protocol.start,
    wire.STOP: Protocol.stop,
    wire.READ: Protocol.check_range,
    wire.CHECKSUM: Protocol.checksum,
    wire.CONFIRM: Protocol.confirm,
    wire.ERASE: Protocol.erase,
    wire.TEST_SENSOR: Protocol.test_sensor,
    wire.TEST_VECTOR: Protocol.test_vector,
    wire.RELEASE: Protocol.release,
}
