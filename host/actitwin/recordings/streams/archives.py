"""Members of a zip file, read for as far as they go, even if the file has lost its directory."""

import struct
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ...errors import InputError

ZIP_MAGIC = b"PK\x03\x04"
_LOCAL_HEADER = struct.Struct("<4s2xHH8xIIHH")
_PIECE_BYTES = 2**20
_ENCRYPTED = 1


class Member(NamedTuple):
    #: Where its local header begins.
    offset: int
    stored_bytes: int


class Archive:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.position = 0
        try:
            with zipfile.ZipFile(path) as archive:
                listed = archive.infolist()
            self.members = {info.filename: Member(info.header_offset, info.compress_size) for info in listed}
            self.whole = True
        except (zipfile.BadZipFile, ValueError, NotImplementedError):
            self.members = dict(self._walk())
            self.whole = False

    def pieces(self, name: str) -> Iterator[bytes]:
        """No checksum is tested here, since one bad byte must not cost the whole member."""
        member = self.members[name]
        with self._path.open("rb") as file:
            method = self._seek_content(file, name)
            inflater = zlib.decompressobj(-zlib.MAX_WBITS)
            left = member.stored_bytes
            # Deflate expands a thousandfold at most, which bounds each piece.
            size = _PIECE_BYTES if method == zipfile.ZIP_STORED else 2**14
            while not inflater.eof and (piece := file.read(min(left, size))):
                left -= len(piece)
                self.position = file.tell()
                try:
                    yield piece if method == zipfile.ZIP_STORED else inflater.decompress(piece)
                except zlib.error:
                    self.whole = False
                    return

    def require_readable(self, name: str) -> None:
        with self._path.open("rb") as file:
            self._seek_content(file, name)

    def _seek_content(self, file: BinaryIO, name: str) -> int:
        """Return the method of compression. Others than these two could unpack to any size at once."""
        file.seek(max(self.members[name].offset, 0))
        header = file.read(_LOCAL_HEADER.size).ljust(_LOCAL_HEADER.size)
        _, flags, method, _, _, name_bytes, extra_bytes = _LOCAL_HEADER.unpack(header)
        if flags & _ENCRYPTED or method not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{name} in it is encrypted, corrupt or compressed in an unusual way; unzip it first")
        file.seek(name_bytes + extra_bytes, 1)
        return int(method)

    def _walk(self) -> Iterator[tuple[str, Member]]:
        offset, size = 0, self._path.stat().st_size
        with self._path.open("rb") as file:
            while len(header := file.read(_LOCAL_HEADER.size)) == _LOCAL_HEADER.size:
                magic, _, _, stored_bytes, _, name_bytes, extra_bytes = _LOCAL_HEADER.unpack(header)
                if magic != ZIP_MAGIC:
                    return
                yield file.read(name_bytes).decode("latin-1"), Member(offset, stored_bytes or size)
                offset = file.seek(extra_bytes + stored_bytes, 1)
