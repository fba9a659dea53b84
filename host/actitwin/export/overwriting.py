"""A recording cannot be made again, so a slip on the command line must not replace one."""

import os
import re
from pathlib import Path

from ..errors import InputError
from ..support.files import PathLike

# A page of zeros, and soon after it the magic of a header.
_DUMP_START = re.compile(rb"\0{256}.*ACTW", re.DOTALL)
_OUR_GGIR_EXPORT = b"data file created by actitwin"
_SNIFFED = 8192


def refuse_overwriting(output: PathLike, *inputs: PathLike, writes_replay: bool = False) -> None:
    """What can be made again may go: any other file, our exports, and for `emulate` its own earlier dump."""
    if not os.path.exists(output):
        return
    if any(os.path.exists(source) and os.path.samefile(output, source) for source in inputs):
        raise InputError(f"{output} is also the input; choose another output file")
    if not os.path.isfile(output):
        return
    with open(output, "rb") as existing:
        head = existing.read(_SNIFFED)
    if _DUMP_START.match(head):
        kind = None if writes_replay and _is_replay(head) else "dump"
    else:
        from ..recordings.formats.recognition import looks_like_recording

        kind = "recording" if looks_like_recording(Path(output)) and not _is_our_export(output, head) else None
    if kind:
        raise InputError(f"{output} is a {kind}, and may be the only copy; choose another output file, or delete it")


def _is_replay(head: bytes) -> bool:
    from ..dump.headers import REPLAY_TOKEN, read_header
    from ..dump.records import scan

    records, _ = scan(head, len(head))
    try:
        header = read_header(records[records.origin == records.origin.min(initial=1 << 24)])
    except (ValueError, InputError):
        return False
    return header is not None and header.token == REPLAY_TOKEN


def _is_our_export(path: PathLike, head: bytes) -> bool:
    if head.startswith(b"PAR1"):
        import polars as pl

        try:
            return "actitwin" in pl.read_parquet_metadata(Path(path))
        except pl.exceptions.PolarsError:
            return False
    method = Path(f"{path}.json")
    return _OUR_GGIR_EXPORT in head or (method.is_file() and b'"actitwin"' in method.read_bytes()[:100])
