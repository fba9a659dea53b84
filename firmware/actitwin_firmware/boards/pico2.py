"""Raspberry Pi Pico 2 (RP2350), which is wired like the Pico."""

from . import pico


class Board(pico.Board):
    name = "pico2"
    watchdog_control = 0x400D8000
