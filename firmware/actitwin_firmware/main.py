"""Copied to the root of the board's file system, where MicroPython runs it at power-up."""

from actitwin_firmware.boards import boot

if __name__ == "__main__":
    boot()
