"""The layouts of other makers' files, which GGIR and pyActigraphy read."""

import re
import warnings
from datetime import datetime, timedelta
from typing import BinaryIO

import numpy as np
import polars as pl

from .. import __version__
from ..errors import DataWarning, InputError
from ..recordings import Recording
from ..signals import SIGNALS
from ..support.files import PathLike, whole_file
from ..support.progress import progress

#: The code on the fourth line, by the epoch in seconds.
AWD_EPOCHS = {15: "1", 30: "2", 60: "4", 120: "8", 300: "20", 2: "81", 5: "C1", 10: "C2"}
#: The layout wants an Actiwatch's serial number, whose letter names the model.
AWD_SERIAL = "V000001"
# Not strftime's, which follow the locale.
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_UNDATED = datetime(1970, 1, 1)
_ZERO_ROWS_AT_ONCE = 1 << 16


def _warn_of_loss(what: str) -> None:
    warnings.warn(what, DataWarning, stacklevel=3)


def _wall_clock(start: datetime | None, layout: str, step: timedelta) -> datetime:
    """The start as the layout can hold it: with no zone, and a whole number of steps."""
    if start is None:
        _warn_of_loss(f"the time is unknown, and the {layout} layout needs one: it says 1 January 1970")
    elif start.tzinfo:
        _warn_of_loss(f"the {layout} layout holds no time zone: its start is the wall clock at {start:%z}")
    wall = (start or _UNDATED).replace(tzinfo=None)
    if early := (wall - _UNDATED) % step:
        _warn_of_loss(f"the {layout} layout cannot hold the exact start: it says {early.total_seconds():g} s earlier")
    return wall - early


def write_ggir(recording: Recording, serial: str, path: PathLike) -> None:
    """ActiLife's raw layout, in which a row of zeros means no data."""
    start = _wall_clock(recording.start, "GGIR", timedelta(seconds=1))
    end = start + timedelta(seconds=recording.length / recording.rate)
    header = [
        f"------------ ActiGraph-compatible data file created by actitwin v{__version__} "
        f"date format M/d/yyyy at {recording.rate:g} Hz  Filter Normal -----------",
        f"Serial Number: {serial}",
        f"Start Time {start:%H:%M:%S}",
        f"Start Date {start.month}/{start.day}/{start.year}",
        "Epoch Period (hh:mm:ss) 00:00:00",
        f"Download Time {end:%H:%M:%S}",
        f"Download Date {end.month}/{end.day}/{end.year}",
        "Current Memory Address: 0",
        "Current Battery Voltage: 0.00     Mode = 12",
        "-" * 50,
        "Accelerometer X,Accelerometer Y,Accelerometer Z\n",
    ]
    with (
        whole_file(path) as scratch,
        scratch.open("wb") as file,
        progress("writing", recording.length) as reached,
    ):
        file.write("\n".join(header).encode())
        slot = 0
        for block in recording.blocks():
            _write_zeros(file, block.start - slot)
            pl.from_numpy(block.xyz, orient="row").write_csv(file, include_header=False, float_precision=3)
            reached(slot := block.start + len(block.xyz))
        _write_zeros(file, recording.length - slot)


def _write_zeros(file: BinaryIO, rows: int) -> None:
    for written in range(0, rows, _ZERO_ROWS_AT_ONCE):
        file.write(b"0,0,0\n" * min(rows - written, _ZERO_ROWS_AT_ONCE))
    file.flush()


def awd_scale(signal: str) -> int:
    """AWD holds whole numbers: counts as they are, and any other unit in thousandths."""
    return 1 if SIGNALS[signal].unit in ("crossings", "counts") else 1000


def write_awd(values: pl.Series, start: datetime | None, epoch: float, subject: str, path: PathLike) -> None:
    """Seven lines of header, and a line for each epoch. Raises InputError for an epoch that the layout lacks."""
    if epoch not in AWD_EPOCHS:
        lengths = ", ".join(map(str, sorted(AWD_EPOCHS)))
        raise InputError(f"the AWD layout has no epoch of {epoch:g} s, only of {lengths}")
    start = _wall_clock(start, "AWD", timedelta(minutes=1))
    if values.null_count():
        _warn_of_loss(f"the AWD layout cannot hold a gap: {values.null_count()} empty epochs are written as 0")
    # The name is the first line, so it must stay one line, and must not begin like a formula.
    name = re.sub(r"^(?=[=+\-@])", "'", "".join(c if c.isprintable() else " " for c in subject).strip())
    header = [
        name or "unnamed",
        f"{start.day:02}-{_MONTHS[start.month - 1]}-{start.year}",
        f"{start:%H:%M}",
        AWD_EPOCHS[int(epoch)],
        "00",
        AWD_SERIAL,
        "X",
    ]
    numbers = np.rint(values.fill_null(0).to_numpy() * awd_scale(values.name)).astype(np.int64).tolist()
    with whole_file(path) as scratch:
        scratch.write_text("\n".join([*header, *map(str, numbers), ""]), encoding="utf-8")
