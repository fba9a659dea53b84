"""Numbers, times and lists as the page spells them."""

from collections.abc import Iterable
from datetime import datetime

from ..dump import Finding


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def listed(items: Iterable[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def sentence(text: str) -> str:
    """A lone letter or a name with an underscore stays as it is: it is an axis or a signal."""
    first = text.partition(" ")[0]
    text = text[0].upper() + text[1:] if (first.isalpha() and len(first) > 1) or first == "a" else text
    return text if text.endswith(".") or not text else f"{text}."


def place(finding: Finding) -> str:
    """When it was, or failing that, where in the dump."""
    if finding.start and finding.end:
        return " to ".join(dict.fromkeys(map(moment, (finding.start, finding.end))))
    if finding.session is None:
        return "the whole dump"
    segment = f", segment {finding.segment}" if finding.segment else ""
    within = f", {' to '.join(duration(each) for each in finding.span)} after its start" if finding.span else ""
    return f"session {finding.session}{segment}{within}"


def duration(seconds: float) -> str:
    """In its two largest units."""
    if seconds < 60:
        return f"{seconds:.3g} s"
    smaller = 3600 if seconds >= 86400 else 60 if seconds >= 3600 else 1
    whole = round(seconds / smaller) * smaller
    parts = [(whole // 86400, "d"), (whole // 3600 % 24, "h"), (whole // 60 % 60, "min"), (whole % 60, "s")]
    return "\N{NO-BREAK SPACE}".join(f"{amount}\N{NO-BREAK SPACE}{unit}" for amount, unit in parts if amount)


def hours_and_minutes(minutes: float) -> str:
    return "{}:{:02}".format(*divmod(round(minutes), 60))


def moment(time: datetime) -> str:
    return f"{time.day} {time:%b %Y, %H:%M}"


def quantity(value: float, unit: str) -> str:
    """To three digits, with small accelerations in mg."""
    if unit == "crossings" and value == 1:
        return "1 crossing"
    if unit.startswith("g") and 0 < abs(value) < 0.01:
        value, unit = value * 1000, "m" + unit
    return f"{value:,.0f} {unit}" if abs(value) >= 100 else f"{value:.3g} {unit}"
