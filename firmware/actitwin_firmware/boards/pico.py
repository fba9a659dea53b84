"""Raspberry Pi Pico (RP2040). Sections are those of its data sheet."""

import time

import machine

from .common import MachineBoard

_VSYS_FULL_SCALE_MV = 9900  # The board divides VSYS by 3.
# Writing to a register at these offsets sets or clears the bits that are written: §2.1.2.
ATOMIC_SET, ATOMIC_CLEAR = 0x2000, 0x3000
_WATCHDOG_ENABLE = 1 << 30
_CLOCK_ENABLE = 1 << 11  # §2.15.7
_PLL_POWER_DOWN, _PLL_DIVIDERS_DOWN = 0b10_0001, 0b00_1000  # §2.18.4
_PLL_LOCK_US = 1000


class Board(MachineBoard):
    name = "pico"
    watchdog_control = 0x40058000
    usb_clock_control = 0x40008054
    usb_pll_power = 0x4002C004

    def prepare_clocks(self) -> None:
        """The buses' clock boots at 48 MHz, but wakes from light sleep at the processor's, with the same dividers."""
        hertz = machine.freq()
        machine.freq(hertz, hertz)

    def power_usb(self, on: bool) -> None:
        """MicroPython believes USB to be mounted even after unplugging, and so keeps its PLL on in light sleep.

        Deactivating `machine.USBDevice` does not change that belief. So do here what it does when USB is not mounted.
        """
        if on:
            machine.mem32[self.usb_pll_power + ATOMIC_CLEAR] = _PLL_POWER_DOWN
            time.sleep_us(_PLL_LOCK_US)
            machine.mem32[self.usb_pll_power + ATOMIC_CLEAR] = _PLL_DIVIDERS_DOWN
            machine.mem32[self.usb_clock_control + ATOMIC_SET] = _CLOCK_ENABLE
        else:
            machine.mem32[self.usb_clock_control + ATOMIC_CLEAR] = _CLOCK_ENABLE
            machine.mem32[self.usb_pll_power + ATOMIC_SET] = _PLL_POWER_DOWN | _PLL_DIVIDERS_DOWN

    def battery_mv(self) -> int:
        if self.pins["battery"] is None:
            return 0
        return machine.ADC(self.pin("battery")).read_u16() * _VSYS_FULL_SCALE_MV >> 16

    def stop_watchdog(self) -> None:
        """MicroPython has no call for this, and a running watchdog would reset the board under mpremote."""
        machine.mem32[self.watchdog_control + ATOMIC_CLEAR] = _WATCHDOG_ENABLE
