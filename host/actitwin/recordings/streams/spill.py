"""A growing table of floats in an anonymous temporary file, so that memory does not grow with it."""

import tempfile
import threading
import weakref

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError

_KEPT_IN_MEMORY = 8 * 2**20


def no_room(error: OSError) -> InputError:
    """Without this, a full temporary disk would be blamed on the file that is being read."""
    return InputError(
        f"cannot keep the samples in a temporary file in {tempfile.gettempdir()}: {error.strerror}; "
        "set TMPDIR to a folder with 40 bytes free for each sample"
    )


class Spill:
    def __init__(self, columns: int) -> None:
        self._columns = columns
        self._length = 0
        self._file = tempfile.SpooledTemporaryFile(_KEPT_IN_MEMORY)  # noqa: SIM115
        self._position_lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self._length

    def append(self, rows: NDArray[np.float64]) -> None:
        try:
            self._file.seek(self._length * self._columns * 8)
            self._file.write(np.ascontiguousarray(rows, dtype=np.float64).ravel().data)
            self._file.flush()
        except OSError as error:
            raise no_room(error) from None
        self._length += len(rows)

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        rows = np.empty((max(min(stop, self._length) - start, 0), self._columns))
        with self._position_lock:
            self._file.seek(start * self._columns * 8)
            self._file.readinto(rows.ravel().data)
        return rows
