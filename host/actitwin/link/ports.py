"""Finding and opening serial ports."""

import errno

import serial
from serial.tools import list_ports

from ..errors import DeviceError

_BAUD = 115_200
_WRITE_SECONDS = 2
# MicroPython on a Pico; Espressif's own USB; the CP210x, CH340 and CH9102 bridges of ESP32 boards.
_BOARDS = {
    (0x2E8A, 0x0005),
    (0x303A, 0x4001),
    (0x303A, 0x1001),
    (0x10C4, 0xEA60),
    (0x1A86, 0x7523),
    (0x1A86, 0x55D4),
}


def candidates() -> list[str]:
    """The ports whose USB ids belong to a supported board. Nothing is sent to any of them."""
    return sorted(port.device for port in list_ports.comports() if (port.vid, port.pid) in _BOARDS)


def attached() -> list[str]:
    if found := candidates():
        return found
    raise DeviceError(
        "no board found: plug one in with a cable that carries data, or name it with --port. A new Pico needs "
        "MicroPython first: hold BOOTSEL while plugging it in, and copy the UF2 file from "
        "micropython.org/download to the drive that appears"
    )


def only_port() -> str:
    found = attached()
    if len(found) > 1:
        raise DeviceError(f"{len(found)} boards are attached ({', '.join(found)}): choose one with --port")
    return found[0]


def open_port(url: str) -> serial.SerialBase:
    try:
        return serial.serial_for_url(url, baudrate=_BAUD, write_timeout=_WRITE_SECONDS, exclusive=True)
    except (OSError, ValueError, TypeError) as error:
        code, text = getattr(error, "errno", None), str(error)
        if code in (errno.EBUSY, errno.EAGAIN) or "Access is denied" in text:
            advice = "another program is using it: close any serial monitor, Thonny or mpremote"
        elif code in (errno.EACCES, errno.EPERM):
            advice = "permission denied: on Linux, run `sudo usermod -aG dialout $USER` and log in again"
        elif code == errno.ENOENT or "FileNotFoundError" in text:
            advice = "there is no such port: check the cable, and see `actitwin devices`"
        else:
            advice = f"{text}; --port takes a serial port, or what `actitwin serve` printed"
        raise DeviceError(f"cannot open {url}: {advice}") from None
