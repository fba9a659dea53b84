"""Who wears which device, and with which calibration, from a spreadsheet."""

import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..calibration import Calibration
from ..errors import DataWarning, InputError
from ..support.files import PathLike
from ..support.text import read_table
from .model import Settings
from .plans import SETTINGS

_SPELLINGS = {
    "device": ("device", "deviceid", "serial", "serialnumber", "deviceserial"),
    "subject": ("subject", "subjectid", "subjectcode", "participant", "participantid"),
    "calibration": ("calibration", "calibrationfile", "calibrationpath"),
}
_FILE_NAME = re.compile(r".*\.[A-Za-z]+")


class Assignment(NamedTuple):
    device: str
    subject: str
    calibration: Calibration | None = None


def device_key(text: str) -> str:
    """Spreadsheets change an id's case, and drop its leading zeros if it looks like a number."""
    return re.sub(r"[\s:'-]", "", text.lower()).removeprefix("0x").lstrip("0")


def read_subjects(path: PathLike, encoding: str | None = None) -> dict[str, Assignment]:
    """By `device_key`, from a table with the columns `device`, `subject` and perhaps `calibration`.

    A row that lacks a device or a subject is a spare, and is left out. Raises InputError, with the line,
    for anything that could be misread.
    """
    rows = _rows(path, encoding)
    folder = Path(path).parent
    given = [row["calibration"] for _, row in rows if row["calibration"]]
    # Sheets also use this heading for a date or a tick.
    has_files = any(_FILE_NAME.fullmatch(name) or os.path.isfile(folder / name) for name in given)
    if given and not has_files:
        warnings.warn(f"{path}: the calibration column is ignored, since it names no files", DataWarning, stacklevel=2)
    assigned: dict[str, Assignment] = {}
    for line, row in rows:
        try:
            new = _assignment(row["device"], row["subject"], row["calibration"] if has_files else "", folder)
            old = assigned.setdefault(device_key(new.device), new)
            if old.subject != new.subject:
                raise InputError(f"device {new.device} already has the subject {old.subject!r}")
            if old.calibration != new.calibration:
                raise InputError(f"device {new.device} is listed twice, with different calibrations")
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    return assigned


def _assignment(device: str, subject: str, calibration: str, folder: Path) -> Assignment:
    if not re.fullmatch(r"[0-9a-f]{1,16}", device_key(device)):
        raise InputError(
            f"{device!r} is not a device id, which `actitwin devices` shows as 16 hex digits. "
            "If the spreadsheet made a number of it, format the column as text"
        )
    Settings(subject=subject)  # Refuses one that a device cannot store.
    # A sheet written on Windows must work anywhere.
    return Assignment(
        device, subject, Calibration.load(folder / calibration.replace("\\", "/")) if calibration else None
    )


def _rows(path: PathLike, encoding: str | None) -> list[tuple[int, dict[str, str]]]:
    """The line and the cells that matter, for each row below the column names."""
    rows = iter(read_table(path, encoding))
    for _, header in rows:
        names = [re.sub(r"[^a-z]", "", cell.lower()) for cell in header]
        found = {role: [n for n, name in enumerate(names) if name in known] for role, known in _SPELLINGS.items()}
        if found["device"] and found["subject"]:
            break
    else:
        raise InputError(f"{path} needs a row of column names that has `device` and `subject`")
    for role, columns in found.items():
        if len(columns) > 1:
            raise InputError(f"{path} has more than one column that could be the {role}: rename the others")
    for name in names:
        if name in SETTINGS and name not in _SPELLINGS:
            text = f"{path}: the column {name} is ignored; give that as an option, or in --config"
            warnings.warn(text, DataWarning, stacklevel=3)
    picked = ((line, {role: _cell(row, at) for role, at in found.items()}) for line, row in rows if row != header)
    return [(line, row) for line, row in picked if row["device"] and row["subject"]]


def _cell(row: Sequence[str], columns: list[int]) -> str:
    return row[columns[0]].replace("\xa0", " ") if columns and columns[0] < len(row) else ""
