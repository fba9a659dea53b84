"""What the lines above the data say, in the exports of ActiLife and of GENEActiv's software."""

import re
from dataclasses import replace
from datetime import datetime, timedelta

from ....errors import InputError
from ...assembly.rows import Rows, wall_seconds
from ...timing.zone_names import fixed_offset

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def is_actilife(head: str) -> bool:
    return re.search(r"(?is)^.{0,500}actigraph.{0,400}start time.{0,200}start date", head) is not None


def is_geneactiv(head: str) -> bool:
    return re.search(r"(?i)device type\W+geneactiv", head[:1000]) is not None


def check_actilife_is_raw(head: str) -> None:
    period = re.search(r"(?i)epoch period \(hh:mm:ss\)\W+([\d:]+)", head[:2000])
    if period and period[1].strip("0:"):
        raise InputError("it holds ActiLife's counts per epoch; export the raw data, or give the .gt3x file")


def apply_actilife_header(header: str, rows: Rows) -> float:
    """Return the start on the wall clock, in seconds."""
    rows.format, rows.zeros_are_missing = "ActiLife CSV", True
    if rate := re.search(r"(?i) at (\d+(?:[.,]\d+)?) ?Hz", header):
        rows.rate = float(rate[1].replace(",", "."))
    if rows.options.date_order is None and (spelling := re.search(r"(?i)date format ([dm])", header)):
        rows.options = replace(rows.options, date_order="dmy" if spelling[1] in "dD" else "mdy")
    return wall_seconds(actilife_start(header, rows.options.date_order))


def actilife_start(header: str, date_order: str | None) -> datetime:
    """The start on the wall clock. `date_order` outranks the format that the header states."""
    if date_order is None and (spelling := re.search(r"(?i)date format ([dm])", header)):
        date_order = "dmy" if spelling[1] in "dD" else "mdy"
    time = re.search(r"(?i)start time\W+(\d\d?)[:.](\d\d)(?:[:.](\d\d(?:\.\d+)?))? *([ap]m)?", header)
    day = re.search(r"(?i)start date\W+(\w+)[-/. ]+(\w+)[-/. ]+(\d+)", header)
    if not (time and day):
        raise InputError("the start time or date in its ActiLife header cannot be read")
    hour = int(time[1]) % 12 + 12 * (time[4].lower() == "pm") if time[4] else int(time[1])
    since_midnight = timedelta(hours=hour, minutes=int(time[2]), seconds=float(time[3] or 0))
    return _midnight(day[1], day[2], day[3], date_order) + since_midnight


def _midnight(a: str, b: str, c: str, order: str | None) -> datetime:
    written = f"{a}/{b}/{c}"
    try:
        if len(a) == 4:
            year, month, day = a, b, c
        elif not b.isdigit() or order == "dmy" or (order is None and (a == b or int(a) > 12)):
            day, month, year = a, b, c
        elif order == "mdy" or int(b) > 12:
            month, day, year = a, b, c
        else:
            raise ValueError
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1
        return datetime(int(year) + 2000 * (len(year) == 2), number, int(day))
    except (ValueError, OverflowError):
        raise InputError(
            f"the start date {written} does not fit the header's date format; give --date-order dmy or mdy"
        ) from None


def apply_geneactiv_header(header: str, rows: Rows) -> None:
    """The .bin and the CSV have the same fields, after a colon or a delimiter."""
    if rate := re.search(r"(?i)measurement frequency\W+(\d+(?:[.,]\d+)?)", header):
        rows.rate = float(rate[1].replace(",", "."))
    if limit := re.search(r"(?i)range\W+-\d+ to (\d+)", header):
        rows.range_g = float(limit[1])
    if zone := re.search(r"(?i)time zone\W+(GMT *(?:[-+]?\d[\d:]*)?)", header):
        rows.zone = fixed_offset(zone[1])
