"""A full disk or exhausted memory, in whichever form a library reports it."""

import errno
import re
import sys

_DISK_FULL = "the disk is full: make room, or use another"
_OUT_OF_MEMORY = "out of memory: close other programs, or work on fewer files at once with --jobs 1"
_BY_ERRNO = {
    errno.ENOSPC: _DISK_FULL,
    errno.EDQUOT: "your quota of the disk is full: make room, or use another",
    errno.EFBIG: "the file is too large for this disk, or for a limit set on files",
    errno.ENOMEM: _OUT_OF_MEMORY,
}
# System error codes 39, 112, 8, 14 and 1455 of winerror.h.
_BY_WINDOWS_CODE = {39: _DISK_FULL, 112: _DISK_FULL, 8: _OUT_OF_MEMORY, 14: _OUT_OF_MEMORY, 1455: _OUT_OF_MEMORY}
# Polars keeps only Rust's text of an error. This part of it is never translated.
_RUSTS_CODE = re.compile(r"\(os error (\d+)\)")
# Python and the dynamic loader, when there is no room for a stack or a library.
_NO_ROOM_TO_MAP = re.compile("can't start new thread|failed to map segment")


def shortage(error: BaseException) -> str | None:
    """What ran out and what to do about it; None for any other error."""
    if isinstance(error, MemoryError) or _NO_ROOM_TO_MAP.search(str(error)):
        return _OUT_OF_MEMORY
    if isinstance(error, OSError) and error.errno:
        return _BY_ERRNO.get(error.errno)
    if code := _RUSTS_CODE.search(str(error)):
        return (_BY_WINDOWS_CODE if sys.platform == "win32" else _BY_ERRNO).get(int(code[1]))
    return None
