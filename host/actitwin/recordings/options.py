"""What the user says about a file that does not say it itself."""

import re
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from ..errors import InputError
from ..support.text import detect_encoding
from .assembly.units import unit_named
from .limits import check_rate


@dataclass(frozen=True)
class Options:
    rate: float | None = None
    unit: str | None = None
    date_order: str | None = None
    zone: tzinfo | None = None
    encoding: str | None = None
    idle_sleep: str | None = None


def checked_options(
    rate: float | None,
    unit: str | None,
    date_order: str | None,
    zone: str | None,
    encoding: str | None,
    idle_sleep: str | None,
) -> Options:
    if unit is not None and unit_named(unit) is None:
        raise InputError(f"--unit must be g, mg or m/s2, not {unit!r}")
    if date_order is not None and date_order.lower() not in ("dmy", "mdy"):
        raise InputError(f"--date-order must be dmy or mdy, not {date_order!r}")
    if idle_sleep not in (None, "missing", "keep"):
        raise InputError(f"--idle-sleep must be missing or keep, not {idle_sleep!r}")
    detect_encoding(b"", encoding)
    return Options(
        rate=None if rate is None else check_rate(rate, "--input-rate"),
        unit=unit and unit_named(unit),
        date_order=date_order and date_order.lower(),
        zone=None if zone is None else _zone_named(zone),
        encoding=encoding,
        idle_sleep=idle_sleep,
    )


def fixed_offset(text: str) -> tzinfo | None:
    """Read the likes of `Z`, `+0130`, `GMT -04` and `-05:00:00`."""
    text = text.strip().upper()
    if text in ("Z", "UTC", "GMT"):
        return UTC
    match = re.fullmatch(r"(?:UTC|GMT)? *([-+]?)(\d\d?)(?::?(\d\d))?(?::00)?", text)
    if match is None or int(match[2]) > 15:
        return None
    offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return timezone(-offset if match[1] == "-" else offset)


def _zone_named(name: str) -> tzinfo:
    try:
        return fixed_offset(name) or ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"--input-zone {name!r} is unknown; give a name like Europe/Budapest, or an offset like +01:00"
        ) from None
