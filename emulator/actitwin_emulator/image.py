"""A flash chip that lasts from one run to the next, as a plain image in a file."""

import os
from pathlib import Path

from actitwin_firmware.log_format import BLOCK

from .chips.cells import Cells


class ImageFile:
    """Every operation is written through at once, so a killed process loses no more than a power cut."""

    def __init__(self, path: Path, cells: Cells) -> None:
        if not path.exists():
            blank = path.with_name(f".{path.name}.{os.getpid()}.tmp")
            blank.write_bytes(b"\xff" * cells.size)
            blank.replace(path)
        if path.stat().st_size != cells.size:
            raise ValueError(f"{path} is not an image of this flash chip, which has {cells.size:,} bytes")
        self._file = path.open("r+b", buffering=0)
        self._claim(path)
        for address in range(0, cells.size, BLOCK):
            cells.overwrite(address, self._file.read(BLOCK))
        cells.on_change = self._write

    def close(self) -> None:
        self._file.close()

    def _claim(self, path: Path) -> None:
        if os.name == "posix":
            import fcntl

            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                self.close()
                raise ValueError(f"{path} is in use by another emulated device") from None

    def _write(self, address: int, data: bytes) -> None:
        self._file.seek(address)
        self._file.write(data)
