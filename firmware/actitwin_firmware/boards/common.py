"""What all MicroPython boards share. A board's own file adds its name, and what its port does differently."""

import select
import sys
import time

import machine
import micropython

from .. import wire
from .profiles import PROFILES

# The longest that an RP2040's watchdog allows is 8.3 s; the longest wait in the firmware is 3 s.
_WATCHDOG_MS = 8000
_SENSOR_HZ, _FLASH_HZ, _RTC_HZ = 4_000_000, 10_000_000, 400_000
# Waking from light sleep takes a millisecond or two.
_SHORTEST_LIGHT_SLEEP_MS = 4
_BYTES_AT_A_TIME = 32


class MachineBoard:
    name = ""
    usb_pull: "int | None" = None

    def __init__(self, pins: "dict[str, int | None]") -> None:
        self.memory, self.block, self.chunk = PROFILES[self.name]
        self.pins = pins
        self.sensor_bus = self._spi("sensor", _SENSOR_HZ, 1)
        self.flash_bus = self._spi("flash", _FLASH_HZ, 0)
        self.rtc_bus = None
        if pins["rtc_i2c"] is not None:
            self.rtc_bus = machine.I2C(pins["rtc_i2c"], scl=self.pin("rtc_scl"), sda=self.pin("rtc_sda"), freq=_RTC_HZ)
        self._led = None if pins["led"] is None else machine.Pin(pins["led"], machine.Pin.OUT)
        self._usb = None
        if pins["usb_sense"] is not None:
            self._usb = machine.Pin(pins["usb_sense"], machine.Pin.IN, self.usb_pull or -1)
        self._incoming, self._outgoing = select.poll(), select.poll()
        self._incoming.register(sys.stdin, select.POLLIN)
        self._outgoing.register(sys.stdout, select.POLLOUT)
        self._byte = bytearray(1)
        self._watchdog: machine.WDT | None = None
        self._last_wink = 0
        # From here on, a byte 03 is data. The main loop decides when to give way to the REPL.
        micropython.kbd_intr(-1)

    def pin(self, name: str) -> machine.Pin:
        return machine.Pin(self.pins[name])

    def unique_id(self) -> bytes:
        return machine.unique_id()

    def battery_mv(self) -> int:
        raise NotImplementedError

    def stop_watchdog(self) -> None:
        raise NotImplementedError

    def release(self) -> None:
        self.stop_watchdog()
        micropython.kbd_intr(3)

    def ticks_ms(self) -> int:
        ticks: int = time.ticks_ms()
        return ticks & 0x3FFFFFFF

    def pause_us(self, duration: int) -> None:
        time.sleep_us(duration)

    def sleep_ms(self, duration: int) -> None:
        """Light sleep would break the link, so it is only for a board that knows it is off USB."""
        if self._usb is not None and not self._usb() and duration >= _SHORTEST_LIGHT_SLEEP_MS:
            machine.lightsleep(duration)
        else:
            _ready(self._incoming, duration)

    def receive(self) -> int:
        if _ready(self._incoming, 0) and sys.stdin.buffer.readinto(self._byte):  # type: ignore[union-attr]
            return self._byte[0]
        return -1

    def send(self, data: bytearray, start: int, end: int, may_block: bool) -> int:
        if may_block:
            return sys.stdout.buffer.write(memoryview(data)[start:end]) or 0
        # A write to a host that has stopped reading blocks for 500 ms, and poll promises room for one byte.
        count = 0
        while count < min(end - start, _BYTES_AT_A_TIME) and _ready(self._outgoing, 0):
            self._byte[0] = data[start + count]
            sys.stdout.buffer.write(self._byte)
            count += 1
        return count

    def show(self, state: int, fault: bool) -> None:
        if self._watchdog is None:
            self._watchdog = machine.WDT(timeout=_WATCHDOG_MS)
        self._watchdog.feed()
        ticks = self.ticks_ms()
        if fault:
            lit = ticks & 0x1000
        elif state == wire.RECORDING:
            # One turn of the loop in 8 s: it is worn in bed.
            lit = ticks >> 13 != self._last_wink
            self._last_wink = ticks >> 13
        else:
            lit = 1 if state == wire.IDLE else ticks & (0x400 if state == wire.WAITING else 0x80)
        if self._led is not None:
            self._led(1 if lit else 0)

    def _spi(self, chip: str, hertz: int, idle_level: int) -> "tuple[machine.SPI, machine.Pin]":
        bus = machine.SPI(
            self.pins[chip + "_spi"] or 0,
            baudrate=hertz,
            polarity=idle_level,
            phase=idle_level,
            sck=self.pin(chip + "_sck"),
            mosi=self.pin(chip + "_mosi"),
            miso=self.pin(chip + "_miso"),
        )
        return bus, machine.Pin(self.pins[chip + "_cs"], machine.Pin.OUT, value=1)


def _ready(poller: "select.poll", timeout_ms: int) -> bool:
    """Unlike `poll`, `ipoll` does not allocate."""
    for _ in poller.ipoll(timeout_ms):
        return True
    return False
