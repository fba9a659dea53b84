"""Choose a reader by a file's content."""

import warnings
from pathlib import Path
from typing import Literal

from .. import text
from ..errors import DataWarning, InputError
from ..files import PathLike
from .assembly import assemble
from .limits import MAX_FILE_BYTES
from .model import Recording
from .options import Options, checked_options
from .rows import Rows
from .streams import Source


def read_recording(
    path: PathLike,
    *,
    input_rate: float | None = None,
    unit: str | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    zone: str | None = None,
    encoding: str | None = None,
) -> Recording:
    """Read a file of raw acceleration. The options supply what the file does not say.

    Raises InputError if the file cannot be used. Warns with DataWarning if only part of it can.
    """
    options = checked_options(input_rate, unit, date_order, zone, encoding)
    file = Path(path)
    try:
        source = _open(file)
        rows = _read_rows(source, options)
        if source.damage:
            rows.damage.append(source.damage)
        recording = assemble(rows, file.name)
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"cannot read {file}: {error}") from None
    if recording.damage:
        warnings.warn(f"{file} is damaged. {' '.join(recording.damage)}", DataWarning, stacklevel=2)
    return recording


def _open(file: Path) -> Source:
    size = file.stat().st_size
    if not file.is_file():
        raise InputError("it is a folder" if file.is_dir() else "it is a pipe or a device; save it as a file")
    if size > MAX_FILE_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_FILE_BYTES // 10**9} GB; split it")
    source = Source(file)
    if not source.head:
        raise InputError("the gzip file is cut short or corrupt" if source.damage else "it is empty")
    return source


def _read_rows(source: Source, options: Options) -> Rows:
    head = source.head
    if head.startswith((b"\x93NUMPY", b"PK")):
        from .numpy_files import read_npy, read_npz

        return (read_npz if head.startswith(b"PK") else read_npy)(source, options)
    codec = text.detect_encoding(head, options.encoding)
    from .csv_files import read_csv

    return read_csv(source, codec, options)
