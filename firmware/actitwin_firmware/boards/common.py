"""What all MicroPython boards share. A board's own file adds its name, and what its port does differently."""

import select
import sys
import time

import machine
import micropython

from .. import wire
from ..portable import const
from .profiles import PROFILES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

# The longest that an RP2040's watchdog allows is 8.3 s; the longest wait in the firmware is 3 s.
_WATCHDOG_MS = 8000
_RTC_HZ = 400_000
# Waking from light sleep takes a millisecond or two.
_SHORTEST_LIGHT_SLEEP_MS = const(4)
# A computer begins to talk to a device a tenth of a second after it is plugged in.
_LONGEST_LIGHT_SLEEP_MS = const(100)
_USB_PACKET = const(64)
# USB's clock stops only when this many looks have found it unplugged, so that its last interrupt has been served.
_LOOKS_BEFORE_USB_STOPS = const(8)


class MachineBoard:
    name = ""
    usb_pull: "int | None" = None

    def __init__(self, pins: "dict[str, int | None]") -> None:
        self.memory, self.block, self.chunk = PROFILES[self.name]
        self.pins = pins
        self.prepare_clocks()
        self.sensor_bus = self._spi("sensor", 1)
        self.flash_bus = self._spi("flash", 0)
        self.rtc_bus = None
        if pins["rtc_i2c"] is not None:
            self.rtc_bus = machine.I2C(pins["rtc_i2c"], scl=self.pin("rtc_scl"), sda=self.pin("rtc_sda"), freq=_RTC_HZ)
        self._led = None if pins["led"] is None else machine.Pin(pins["led"], machine.Pin.OUT)
        self._on_usb = _always if pins["usb_sense"] is None else self.usb_sense(pins["usb_sense"])
        self._looks_unplugged = 0
        incoming, outgoing = select.poll(), select.poll()
        incoming.register(sys.stdin, select.POLLIN)
        outgoing.register(sys.stdout, select.POLLOUT)
        # Unlike `poll`, `ipoll` does not allocate.
        self._poll_incoming, self._poll_outgoing = incoming.ipoll, outgoing.ipoll
        self._byte = bytearray(1)
        self._last_wink = 0
        self.ticks_ms, self.pause_us = time.ticks_ms, time.sleep_us
        # From here on, a byte 03 is data. The main loop decides when to give way to the REPL.
        micropython.kbd_intr(-1)
        self._watchdog = machine.WDT(timeout=_WATCHDOG_MS)

    def prepare_clocks(self) -> None:
        """Called before the buses are made."""

    def power_usb(self, on: bool) -> None:
        """Called when USB has been plugged in, or has been unplugged for a while."""

    def usb_sense(self, number: int) -> "Callable[[], object]":
        return machine.Pin(number, machine.Pin.IN, self.usb_pull)  # type: ignore[arg-type]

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
        self._look_at_usb(True)
        micropython.kbd_intr(3)

    def witness(self, error: Exception) -> None:
        """The link carries only frames, so nothing is printed."""

    @micropython.native
    def sleep_ms(self, duration: int) -> bool:
        """Light sleep would break the link, so it is only for a board that knows it is off USB."""
        if self._on_usb():
            if self._looks_unplugged:
                self._look_at_usb(True)
        elif duration >= _SHORTEST_LIGHT_SLEEP_MS:
            machine.lightsleep(duration if duration < _LONGEST_LIGHT_SLEEP_MS else _LONGEST_LIGHT_SLEEP_MS)
            return False
        for _ in self._poll_incoming(duration):
            return True
        return False

    def receive(self) -> int:
        for _ in self._poll_incoming(0):
            if sys.stdin.buffer.readinto(self._byte):  # type: ignore[union-attr]
                return self._byte[0]
        return -1

    @micropython.native
    def send(self, data: bytearray, start: int, end: int) -> int:
        """A write to a host that has stopped reading blocks for 500 ms, and poll promises room for only one byte.

        But USB's buffer empties by whole packets. So while it is filled by whole packets, any room is room for one.
        """
        at, poll, write = start, self._poll_outgoing, sys.stdout.buffer.write
        while at < end:
            for _ in poll(0):
                at += write(data, at, _USB_PACKET if end - at > _USB_PACKET else end - at) or 0  # type: ignore[call-overload]
                break
            else:
                break
        return at - start

    def show(self, state: int, fault: bool) -> bool:
        self._watchdog.feed()
        self._look_at_usb(self._on_usb())
        ticks = self.ticks_ms()
        winks = False
        if fault or state == wire.SUSPENDED:
            lit = ticks & 0x1000
        elif state == wire.RECORDING:
            # One turn of the loop in 8 s: it is worn in bed.
            lit = winks = ticks >> 13 != self._last_wink
            self._last_wink = ticks >> 13
        else:
            lit = 1 if state == wire.IDLE else ticks & (0x400 if state == wire.WAITING else 0x80)
        if self._led is not None:
            self._led(1 if lit else 0)
        return winks

    def _look_at_usb(self, plugged: object) -> None:
        if plugged:
            if self._looks_unplugged == _LOOKS_BEFORE_USB_STOPS:
                self.power_usb(True)
            self._looks_unplugged = 0
        elif self._looks_unplugged < _LOOKS_BEFORE_USB_STOPS:
            self._looks_unplugged += 1
            if self._looks_unplugged == _LOOKS_BEFORE_USB_STOPS:
                self.power_usb(False)

    def _spi(self, chip: str, idle_level: int) -> "tuple[machine.SPI, machine.Pin]":
        bus = machine.SPI(
            self.pins[chip + "_spi"] or 0,
            baudrate=self.pins[chip + "_hz"] or 0,
            polarity=idle_level,
            phase=idle_level,
            sck=self.pin(chip + "_sck"),
            mosi=self.pin(chip + "_mosi"),
            miso=self.pin(chip + "_miso"),
        )
        return bus, machine.Pin(self.pins[chip + "_cs"], machine.Pin.OUT, value=1)


def _always() -> bool:
    return True
