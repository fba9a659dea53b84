"""Output files that appear whole or not at all."""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError

PathLike = str | os.PathLike[str]
# A page of zeros, and soon after it the magic of a header.
_DUMP_START = re.compile(rb"\0{256}.*ACTW", re.DOTALL)


@contextmanager
def whole_file(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path, which replaces `path` only if the block ends without an error."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"cannot write {target}: it is a folder")
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {target}: it is not a regular file")
    target = target.resolve()
    scratch = target.with_name(f".{secrets.token_hex(6)}.tmp{target.suffix}")
    try:
        scratch.touch()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def refuse_overwriting(output: PathLike, *inputs: PathLike, writes_dump: bool = False) -> None:
    """A recording cannot be made again, so a slip on the command line must not replace it."""
    for source in inputs:
        if os.path.exists(output) and os.path.exists(source) and os.path.samefile(output, source):
            raise InputError(f"{output} is also the input; choose another output file")
    if not writes_dump and os.path.isfile(output):
        with open(output, "rb") as existing:
            if _DUMP_START.match(existing.read(4096)):
                raise InputError(f"{output} is a dump, and may be the only copy; choose another output file")
