"""Any file with acceleration in it, our own dumps included, as a Recording."""

from typing import Literal

from ..recordings import Recording
from ..recordings.reading import read_foreign_file
from ..support.files import PathLike
from . import looks_like_dump, read_dump
from .as_recording import recording_of, warn_of_damage


def read_recording(
    path: PathLike,
    *,
    input_rate: float | None = None,
    unit: str | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    zone: str | None = None,
    encoding: str | None = None,
    idle_sleep: Literal["missing", "keep"] | None = None,
    session: int | None = None,
) -> Recording:
    """The content decides the format. The options supply what a file does not say; `session` is for dumps."""
    if not looks_like_dump(path):
        return read_foreign_file(
            path,
            input_rate=input_rate,
            unit=unit,
            date_order=date_order,
            zone=zone,
            encoding=encoding,
            idle_sleep=idle_sleep,
        )
    dump = read_dump(path)
    warn_of_damage(dump)
    return recording_of(dump, session, corrected=False)
