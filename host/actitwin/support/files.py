"""Output files that appear whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import ActitwinError, InputError
from .shortages import shortage

PathLike = str | os.PathLike[str]


@contextmanager
def whole_file(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path, which replaces `path` only if the block ends without an error.

    Raises InputError, naming `path`, if it cannot be written or if the disk or the memory runs out in the block.
    """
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
        raise InputError(f"cannot write {path}: {shortage(error) or error.strerror}") from None
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        _replace(scratch, target)
    except Exception as error:
        if isinstance(error, ActitwinError) or not (cause := shortage(error)):
            raise
        raise InputError(f"cannot write {path}: {cause}") from None
    finally:
        # Windows keeps a file that a failed writer left open, and that must not hide the failure.
        with suppress(OSError):
            scratch.unlink()


def _replace(scratch: Path, target: Path) -> None:
    try:
        scratch.replace(target)
    except PermissionError:
        raise InputError(f"cannot replace {target}: it is read-only, or open in a program such as Excel") from None
