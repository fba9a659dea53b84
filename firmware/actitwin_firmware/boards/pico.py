"""Raspberry Pi Pico (RP2040)."""

import machine

from .common import MachineBoard

_VSYS_FULL_SCALE_MV = 9900  # The board divides VSYS by 3.
# Writing to a register at this offset clears the bits that are written: RP2040 data sheet §2.1.2.
_ATOMIC_CLEAR = 0x3000
_WATCHDOG_ENABLE = 1 << 30


class Board(MachineBoard):
    name = "pico"
    watchdog_control = 0x40058000

    def battery_mv(self) -> int:
        if self.pins["battery"] is None:
            return 0
        return machine.ADC(self.pin("battery")).read_u16() * _VSYS_FULL_SCALE_MV >> 16

    def stop_watchdog(self) -> None:
        """MicroPython has no call for this, and a running watchdog would reset the board under mpremote."""
        machine.mem32[self.watchdog_control + _ATOMIC_CLEAR] = _WATCHDOG_ENABLE
