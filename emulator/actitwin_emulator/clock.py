"""Virtual time. It passes only when the emulator says so."""


class VirtualTime:
    def __init__(self, utc_us: int) -> None:
        #: True UTC in microseconds, which no chip in the device knows.
        self.now = utc_us
