"""What each board offers, and where the chips are wired. Data only, so that the host can read it too."""

#: Bytes of RAM for buffers and state; samples in a kernel call; bytes in a write to the link.
#: MicroPython's own objects take the rest of the heap. The C8051F410 cannot run MicroPython: its row
#: is the whole chip's RAM, for checking that a port to C would fit.
PROFILES = {
    "pico": (72_000, 25, 1024),
    "pico2": (264_000, 25, 1024),
    "esp32": (42_000, 20, 32),
    "c8051f410": (2304, 1, 8),
}

#: GPIO numbers, and the numbers of the SPI and I2C controllers that own them. None means not connected.
_PICO: "dict[str, int | None]" = {
    "sensor_spi": 0,
    "sensor_sck": 18,
    "sensor_mosi": 19,
    "sensor_miso": 16,
    "sensor_cs": 17,
    "flash_spi": 1,
    "flash_sck": 10,
    "flash_mosi": 11,
    "flash_miso": 8,
    "flash_cs": 9,
    "rtc_i2c": 0,
    "rtc_scl": 5,
    "rtc_sda": 4,
    "led": 25,
    "usb_sense": 24,
    "battery": 29,
}
_ESP32: "dict[str, int | None]" = {
    "sensor_spi": 2,
    "sensor_sck": 18,
    "sensor_mosi": 23,
    "sensor_miso": 19,
    "sensor_cs": 5,
    "flash_spi": 1,
    "flash_sck": 14,
    "flash_mosi": 13,
    "flash_miso": 27,  # Not the usual 12, which sets the module's flash voltage at reset.
    "flash_cs": 26,
    "rtc_i2c": 0,
    "rtc_scl": 22,
    "rtc_sda": 21,
    "led": 2,
    "usb_sense": 32,
    "battery": None,
}
PINS = {"pico": _PICO, "pico2": _PICO, "esp32": _ESP32}

#: The usual breakout of the sensor has level shifters whose edges take some 300 ns, so its bus is slow.
BUS_HERTZ = {"sensor_hz": 500_000, "flash_hz": 10_000_000}

#: A JSON object in the board's file system. Its entries replace those above, and "board" the guess below.
SETUP_FILE = "actitwin.json"


def board_named_by(description: str) -> str:
    """From MicroPython's `sys.implementation._machine`; "" for a board that has no file here."""
    for chip, name in (("RP2040", "pico"), ("RP2350", "pico2"), ("ESP32", "esp32")):
        if description.endswith(chip):
            return name
    return ""
