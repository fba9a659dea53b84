"""A file's bytes in bounded pieces, unzipped if need be, for as far as they can be read."""

import gzip
import io
import zlib
from collections.abc import Iterator
from pathlib import Path

from ...support.progress import progress

CHUNK_BYTES = 4 * 2**20
_GZIP_MAGIC = b"\x1f\x8b\x08"


class Source:
    def __init__(self, path: Path) -> None:
        self.path = path
        #: Set once a pass has met a broken compressed stream.
        self.damage: str | None = None
        with path.open("rb") as file:
            self.gzipped = file.read(3) == _GZIP_MAGIC
        self.head = next(self._pieces(2**18), (b"", 0))[0]

    def chunks(self) -> Iterator[bytes]:
        """One pass over the content. All pieces but the last have the same size."""
        with progress(f"Reading {self.path.name}", self.path.stat().st_size) as reached:
            for piece, position in self._pieces(CHUNK_BYTES):
                yield piece
                reached(position)

    def _pieces(self, size: int) -> Iterator[tuple[bytes, int]]:
        with self.path.open("rb") as file:
            stream: io.BufferedIOBase = gzip.GzipFile(fileobj=file) if self.gzipped else file
            piece = bytearray()
            try:
                # `read` would throw away what it had unzipped before it met the damage.
                while part := stream.read1(size - len(piece)):
                    piece += part
                    if len(piece) == size:
                        yield bytes(piece), file.tell()
                        piece.clear()
            except EOFError:
                self.damage = "The gzip file is cut short; it was read up to the cut."
            except (zlib.error, gzip.BadGzipFile):
                self.damage = "The gzip file is corrupt; it was read as far as possible, but values may be wrong."
            if piece:
                yield bytes(piece), file.tell()
