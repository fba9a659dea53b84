"""A flash chip that lasts from one run to the next, as a plain image in a file."""

import os
import sys
from pathlib import Path

from actitwin_firmware.log_format import BLOCK

from .chips.cells import Cells


class ImageFile:
    """Every operation is written through at once, so a killed process loses no more than a power cut."""

    def __init__(self, path: Path, cells: Cells) -> None:
        if not path.exists():
            blank = path.with_name(f".{path.name}.{os.getpid()}.tmp")
            try:
                blank.write_bytes(b"\xff" * cells.size)
                blank.replace(path)
            except OSError as error:
                raise ValueError(f"cannot write {path}: {error.strerror}") from None
            finally:
                blank.unlink(missing_ok=True)
        if path.stat().st_size != cells.size:
            raise ValueError(f"{path} is not an image of this flash chip, which has {cells.size:,} bytes")
        self._file = path.open("r+b", buffering=0)
        self._claim(path, cells.size)
        for address in range(0, cells.size, BLOCK):
            cells.overwrite(address, self._file.read(BLOCK))
        cells.on_change = self._write

    def close(self) -> None:
        self._file.close()

    def _claim(self, path: Path, size: int) -> None:
        try:
            if sys.platform == "win32":
                import msvcrt

                # Its locks keep readers out too, so lock a byte past the end.
                self._file.seek(size)
                msvcrt.locking(self._file.fileno(), msvcrt.LK_NBLCK, 1)
                self._file.seek(0)
            else:
                import fcntl

                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            self.close()
            raise ValueError(f"{path} is in use by another emulated device") from None

    def _write(self, address: int, data: bytes) -> None:
        self._file.seek(address)
        self._file.write(data)
