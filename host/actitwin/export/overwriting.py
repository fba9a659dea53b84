"""A recording cannot be made again, so a slip on the command line must not replace one.

An existing file is refused if it may hold a recording, replaced in silence if we wrote it, and otherwise
replaced with a warning.
"""

import json
import os
import re
import warnings
from pathlib import Path

from ..errors import DataWarning, InputError
from ..support.files import PathLike

# A page of zeros, and soon after it the magic of a header: all that damage may have left of a dump.
_DUMP_START = re.compile(rb"\0{256}.*ACTW", re.DOTALL)
#: How each kind of file that we write begins, but for tables, which have their method to show.
_OUR_BEGINNINGS = {
    "a CSV's method": rb'\{\s*"actitwin":',
    "a calibration, cut points or vectors": rb'\{\s*"format": "actitwin ',
    "GGIR's layout": rb"-+ ActiGraph-compatible data file created by actitwin",
    "the AWD layout": rb"(?:.*\n){4}00\r?\nV000001\r?\nX\r?\n",
    "the report": rb"(?s:<!doctype html>.*actitwin report</title>)",
    "JUnit": rb'<\?xml.*\s*<testsuites name="actitwin ',
    "PNG": rb"(?s:\x89PNG.*Software\0actitwin )",
    "SVG": rb"(?s:<\?xml.*<dc:title>actitwin )",
}
_OUR_PDF_END = b"/Creator (actitwin "
_SNIFFED = 1 << 17
_LARGEST_METHOD = 1 << 26


def method_file(table: PathLike) -> Path:
    """Where a CSV's method goes."""
    return Path(f"{table}.json")


def refuse_overwriting(output: PathLike, *inputs: PathLike, writes_replay: bool = False) -> None:
    """Call before writing `output`. With `writes_replay`, a dump that `emulate` made may go.

    Raises InputError if it is one of the `inputs`, a dump, a recording or a compressed file. Gives a
    DataWarning if it is any other file that actitwin did not write.
    """
    if not os.path.exists(output):
        return
    if any(os.path.exists(source) and os.path.samefile(output, source) for source in inputs):
        raise InputError(f"{output} is also the input; choose another output file")
    if not (os.path.isfile(output) and os.path.getsize(output)):
        return
    from ..dump.reading import COMPRESSED, begins_like_dump
    from ..recordings.formats import looks_like_recording

    head = _sniff(output, 0)
    if COMPRESSED.match(head):
        kind = "compressed file or workbook"
    elif _DUMP_START.match(head) or begins_like_dump(head):
        if writes_replay and _is_replay(head):
            return
        kind = "dump"
    elif _is_ours(Path(output), head):
        return
    elif looks_like_recording(Path(output)):
        kind = "recording"
    else:
        warnings.warn(f"replacing {output}, which actitwin does not know as its own", DataWarning, stacklevel=3)
        return
    raise InputError(f"{output} is a {kind}, and may be the only copy; choose another output file, or delete it")


def _sniff(path: PathLike, offset: int) -> bytes:
    try:
        with open(path, "rb") as file:
            file.seek(offset)
            return file.read(_SNIFFED)
    except OSError as error:
        raise InputError(f"cannot tell whether {path} may be replaced: {error.strerror}") from None


def _is_replay(head: bytes) -> bool:
    from ..dump.headers import REPLAY_TOKEN, read_header
    from ..dump.records import scan

    records, _ = scan(head, len(head))
    try:
        header = read_header(records[records.origin == records.origin.min(initial=1 << 24)])
    except (ValueError, InputError):
        return False
    return header is not None and header.token == REPLAY_TOKEN


def _is_ours(path: Path, head: bytes) -> bool:
    if head.startswith(b"PAR1"):
        import polars as pl

        try:
            return "actitwin" in pl.read_parquet_metadata(path)
        except pl.exceptions.PolarsError:
            return False
    if head.startswith(b"%PDF"):
        return _OUR_PDF_END in _sniff(path, max(path.stat().st_size - _SNIFFED, 0))
    return any(re.match(beginning, head) for beginning in _OUR_BEGINNINGS.values()) or _is_our_csv(path, head)


def _is_our_csv(path: Path, head: bytes) -> bool:
    """A method may outlive its table, and so vouches only for a file that has its columns."""
    try:
        with method_file(path).open("rb") as file:
            method = json.loads(file.read(_LARGEST_METHOD))
    except (OSError, ValueError, RecursionError):
        return False
    if not (isinstance(method, dict) and "actitwin" in method):
        return False
    header = head.partition(b"\n")[0].decode(errors="replace")
    if isinstance(columns := method.get("column_names"), list):
        return header.replace('"', "") == ",".join(map(str, columns)).replace('"', "")
    # The first release did not list the columns. None of its tables had a `device`, as a sheet of subjects has.
    return "device" not in header.lower().split(",") and bool(re.fullmatch(r"[a-z][\w,.-]*", header))
