"""Choose a reader by a file's content."""

import codecs
import warnings
from pathlib import Path
from typing import Any

from ..errors import DataWarning, InputError
from ..support import text
from ..support.files import PathLike
from .assembly.decisions import assemble
from .assembly.rows import Rows
from .formats import axivity, geneactiv, szeged
from .formats.actigraph import read_gt3x
from .formats.numpy_files import read_npy, read_npz
from .formats.recognition import NUMPY, PARQUET, ZIP
from .limits import MAX_FILE_BYTES
from .model import Recording
from .options import Options
from .streams.archives import Archive
from .streams.pieces import Source

_FORMATS = "CSV, Parquet, NumPy, Axivity .cwa, GENEActiv .bin, ActiGraph .gt3x, the Szeged binary"
_WORKBOOK = "it is a workbook or another office document; save the sheet as CSV"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": _WORKBOOK,
    b"SQLite format 3": "it is a database, such as ActiLife's .agd with counts; give the raw acceleration",
    **dict.fromkeys(
        (b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"),
        "it is compressed with something other than gzip; unpack it first",
    ),
}


def read_foreign_file(path: PathLike, **given: Any) -> Recording:
    """Read a file of raw acceleration. The options supply what the file does not say.

    Raises InputError if the file cannot be used. Warns with DataWarning if only part of it can.
    """
    options = Options.checked(**given)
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
    if head.startswith(axivity.MAGIC):
        return axivity.read_cwa(source, options)
    if head.removeprefix(codecs.BOM_UTF8).startswith(geneactiv.MAGIC):
        return geneactiv.read_geneactiv(source, options)
    if head.startswith(NUMPY):
        return read_npy(source, options)
    if szeged.is_szeged(head):
        return szeged.read_szeged(source, options)
    if head.startswith((ZIP, PARQUET)) and source.gzipped:
        raise InputError("this format cannot be read from within gzip; unzip it first")
    if head.startswith(ZIP):
        return _read_zip(source, options)
    if head.startswith(PARQUET):
        from .formats.parquet import read_parquet

        return read_parquet(source.path, options)
    for magic, advice in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise InputError(advice)
    codec = text.detect_encoding(head, options.encoding)
    beginning = "".join(text.decode([head], codec))
    if text.looks_binary(beginning) or not text.trim(beginning):
        raise InputError(f"it is in none of the formats that can be read: {_FORMATS}")
    from .formats.csv.reader import read_csv

    return read_csv(source, beginning, codec, options)


def _read_zip(source: Source, options: Options) -> Rows:
    archive = Archive(source.path)
    if {"log.bin", "activity.bin"} & archive.members.keys():
        return read_gt3x(source.path, archive, options)
    if not archive.whole:
        raise InputError("the zip archive is cut short or corrupt")
    if any(name.endswith(".npy") for name in archive.members):
        return read_npz(source, options)
    if {"[Content_Types].xml", "mimetype"} & archive.members.keys():
        raise InputError(_WORKBOOK)
    raise InputError("it is a zip archive; unzip it, and give the file with the acceleration")
