"""What to start on a device, from a TOML file; and who wears which device, from a spreadsheet."""

import difflib
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

from ..calibration import Calibration
from ..errors import InputError
from ..support.files import PathLike
from ..support.text import read_table, read_text
from ..support.zones import parse_zone
from .model import Settings

_TYPES: dict[str, tuple[tuple[type, ...], str]] = {
    "rate": ((int, float), "a number"),
    "epoch": ((int, float), "a number"),
    "signals": ((list,), "a list of names"),
    "raw": ((bool,), "true or false"),
    "threshold": ((int, float, str), 'a number or "epoch-sd"'),
    "axis": ((str,), '"x", "y" or "z"'),
    "calibration": ((str,), "a file's name in quotes"),
    "subject": ((str,), "text in quotes"),
    "zone": ((str,), "text in quotes"),
    "start": ((datetime, date, str), "a date and time"),
    "stop": ((datetime, date, str), "a date and time"),
}
_DEVICE_COLUMNS = ("device", "deviceid", "serial", "serialnumber", "deviceserial")
_SUBJECT_COLUMNS = ("subject", "subjectid", "subjectcode", "participant", "participantid")
_DURATION = re.compile(r"\+?(\d+(?:\.\d+)?) *(s|min|m|h|d)")
_DURATION_UNITS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def read_plan(path: PathLike, encoding: str | None = None) -> dict[str, Any]:
    try:
        stored = tomllib.loads(read_text(path, encoding))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    plan: dict[str, Any] = {}
    for spelling, value in stored.items():
        key = spelling.lower()
        if key not in _TYPES or key in plan:
            close = difflib.get_close_matches(key, _TYPES, n=1)
            hint = f"did you mean {close[0]}?" if close and key not in plan else f"they are {', '.join(_TYPES)}"
            raise InputError(f"{path}: {spelling!r} is {'given twice' if key in plan else 'not a setting'}; {hint}")
        plan[key] = _coerce(key, value)
        kinds, wanted = _TYPES[key]
        if type(plan[key]) not in kinds or (key == "signals" and not all(isinstance(s, str) for s in plan[key])):
            raise InputError(f"{path}: {spelling} must be {wanted}, not {value!r}")
    if "calibration" in plan:
        plan["calibration"] = Path(path).parent / plan["calibration"]
    return plan


def _coerce(key: str, value: object) -> object:
    if key == "subject" and type(value) is int:
        return str(value)
    if isinstance(value, str) and key == "signals":
        return value.replace(",", " ").split()
    if isinstance(value, str) and key in ("rate", "epoch"):
        with suppress(ValueError):
            return float(value)
    return value


def parse_threshold(text: str | float) -> Any:
    try:
        return float(text)
    except ValueError:
        return str(text).strip().lower().replace("_", "-")


def settings_from(plan: Mapping[str, Any]) -> Settings:
    given = {field.name: plan[field.name] for field in fields(Settings) if field.name in plan}
    if "threshold" in given:
        given["threshold"] = parse_threshold(given["threshold"])
    if "calibration" in given:
        given["calibration"] = Calibration.load(given["calibration"])
    return Settings(**given)


def is_duration(value: date | str) -> bool:
    return _DURATION.fullmatch(str(value).strip()) is not None


def parse_moment(value: date | str | None, zone: str, after: datetime) -> datetime | None:
    """A date and time, in `zone` unless it has an offset; or a duration such as 90min or 7d, from `after`."""
    if value is None:
        return None
    text = (value if isinstance(value, str) else value.isoformat()).strip()
    try:
        if duration := _DURATION.fullmatch(text):
            moment = after.astimezone(UTC) + timedelta(seconds=float(duration[1]) * _DURATION_UNITS[duration[2]])
        else:
            moment = datetime.fromisoformat(text)
    except (ValueError, OverflowError):
        raise InputError(f"{text!r} is not a time: write 2026-03-01T09:00, or a duration such as 90min or 7d") from None
    if not 2000 <= moment.year < 2100:
        raise InputError(f"{text!r} does not lie between the years 2000 and 2099")
    if moment.tzinfo:
        return moment
    moment = moment.replace(tzinfo=parse_zone(zone) or UTC)
    if moment.utcoffset() != moment.replace(fold=1).utcoffset():
        raise InputError(f"the clocks change at {text} in {zone}: add the offset that you mean, such as {moment:%z}")
    return moment


def device_key(text: str) -> str:
    """Spreadsheets change an id's case, and drop its leading zeros if it looks like a number."""
    return re.sub(r"[\s:'-]", "", text.lower()).removeprefix("0x").lstrip("0")


def read_subjects(path: PathLike, encoding: str | None = None) -> dict[str, str]:
    """Subjects by `device_key`, from a table with a `device` and a `subject` column."""
    rows = iter(read_table(path, encoding))
    for _, header in rows:
        names = [re.sub(r"[^a-z]", "", cell.lower()) for cell in header]
        devices = [column for column, name in enumerate(names) if name in _DEVICE_COLUMNS]
        subjects = [column for column, name in enumerate(names) if name in _SUBJECT_COLUMNS]
        if devices and subjects:
            break
    else:
        raise InputError(f"{path} needs a row of column names that has `device` and `subject`")
    if len(devices) > 1 or len(subjects) > 1:
        raise InputError(f"{path} has more than one column that could be the device or the subject: rename the others")
    assigned: dict[str, str] = {}
    for line, cells in rows:
        device, subject = (
            (cells + [""] * len(header))[column].replace("\xa0", " ") for column in (*devices, *subjects)
        )
        key = device_key(device)
        if cells == header or not (device and subject):
            continue
        if not re.fullmatch(r"[0-9a-f]{1,16}", key):
            raise InputError(
                f"{path}, line {line}: {device!r} is not a device id, which `actitwin devices` shows as 16 hex "
                "digits. If the spreadsheet made a number of it, format the column as text"
            )
        if assigned.setdefault(key, subject) != subject:
            raise InputError(f"{path}, line {line}: device {device} already has the subject {assigned[key]!r}")
    return assigned
