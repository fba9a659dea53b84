"""actfast decodes a whole file into memory and stops at damage, so it is handed pieces of one."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...support.array_types import Floats
from .spill import no_room

#: Each try costs a temporary file, so the search for pages that actfast rejects has an end.
_MOST_TRIES = 2000


class Decoder:
    def __init__(self, header: bytes) -> None:
        self._header = header
        self._tries_left = _MOST_TRIES
        self.rejected = 0

    def decode(self, pages: Sequence[bytes], counts: Sequence[int]) -> tuple[Floats, Floats]:
        """The samples of pages that hold `counts` each, and each page's time. NaN for a page that is rejected."""
        xyz, nanoseconds = self._run(b"".join(pages))
        if len(xyz) == sum(counts):
            # Within a page, actfast counts on at the nominal rate. Only the page's own time is measured.
            return xyz, nanoseconds[np.cumsum(counts) - counts] / 1e9
        self._tries_left -= 2
        if len(pages) == 1 or self._tries_left < 0:
            self.rejected += len(pages)
            return np.full((sum(counts), 3), np.nan), np.full(len(pages), np.nan)
        half = len(pages) // 2
        first, second = self.decode(pages[:half], counts[:half]), self.decode(pages[half:], counts[half:])
        return np.concatenate([first[0], second[0]]), np.concatenate([first[1], second[1]])

    def _run(self, content: bytes) -> tuple[Floats, Floats]:
        import actfast

        with tempfile.TemporaryDirectory() as folder:
            piece = Path(folder, "piece")
            try:
                piece.write_bytes(self._header + content)
            except OSError as error:
                raise no_room(error) from None
            try:
                decoded = actfast.read(piece, lenient=True)["timeseries"]["high_frequency"]
            except (ValueError, KeyError) as error:
                raise InputError(f"its header cannot be understood: {error}") from None
        return decoded["acceleration"].astype(np.float64), decoded["datetime"]
