"""A generic ESP32 board with a USB serial bridge."""

import machine

from .common import MachineBoard

_DAY_MS = 86_400_000


class Board(MachineBoard):
    name = "esp32"
    # Left unwired, the sense pin says "on USB", and the board stays awake and reachable.
    usb_pull = machine.Pin.PULL_UP

    def battery_mv(self) -> int:
        """Through a divider of two equal resistors."""
        if self.pins["battery"] is None:
            return 0
        return machine.ADC(self.pin("battery"), atten=machine.ADC.ATTN_11DB).read_uv() // 500

    def stop_watchdog(self) -> None:
        """It cannot be stopped, only given a long time."""
        machine.WDT(timeout=_DAY_MS)
