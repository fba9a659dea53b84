"""Dates and times written as text, as seconds."""

import re
from collections.abc import Callable, Iterable
from datetime import date, timedelta, timezone, tzinfo
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...errors import InputError

_PATTERN = (
    r"(?i)^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
    r"(?:(?P<a>\d{1,4}|[a-z]{3,9})[-/., ]+(?P<b>\d{1,2}|[a-z]{3,9})[-/., ]+(?P<c>\d{1,4})\.?(?:[T_, ]+|-|$))?"
    r"(?:(?P<hour>\d{1,3})[:.](?P<minute>\d{1,2})(?:[:.](?P<second>\d{1,2}))?(?:[.,:](?P<fraction>\d+))?)?"
    r" *(?P<half>[ap])?(?:\.?m\.?)? *(?P<utc>z|utc|gmt)? *"
    r"(?:(?P<sign>[-+])(?P<zone_hours>\d{1,2}):?(?P<zone_minutes>\d\d)?)? *(?:\[.*\])?$"
)
_COMPACT = r"^(\d{4})(\d\d)(\d\d)[T_ ](\d\d):?(\d\d):?(\d\d)"
#: All that a spreadsheet keeps of a time with a fraction of a second.
_MINUTES_ONLY = r"^\d{1,2}:\d\d[.,]\d+$"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_QUICK_DATES = {"dmy": ("%d/%m/%Y ", "%d.%m.%Y ", "%d-%m-%Y "), "mdy": ("%m/%d/%Y ",), None: ()}
_QUICK_TIMES = ("%H:%M:%S.%3f", "%H:%M:%S.%6f", "%H:%M:%S", "%H:%M:%S:%3f", "%H:%M:%S,%3f", "%H:%M:%S%.f")


class AmbiguousDateError(InputError):
    """Unlike a time that cannot be read at all, this is not settled by a rate."""


class _QuickFormat(NamedTuple):
    spelling: str
    offset: int

    def seconds(self, texts: pl.Series) -> NDArray[np.float64]:
        moments = texts.str.to_datetime(self.spelling, time_unit="us", strict=False, cache=False)
        return np.asarray(moments.dt.epoch("us").to_numpy() / 1e6 - self.offset)


class TextTimes:
    """Learns the spelling from the first rows. `every_chunk` is used only to tell days from months."""

    def __init__(
        self, first: pl.Series, date_order: str | None, every_chunk: Callable[[], Iterable[pl.Series]]
    ) -> None:
        sample = first.drop_nulls().head(200)
        self._minutes_only = bool(sample.str.strip_chars().str.contains(_MINUTES_ONLY).mean() == 1)
        parts = self._parts(sample).drop_nulls("hour")
        if len(parts) < len(sample) / 2 or parts.is_empty():
            raise InputError(f"the time {sample.first()!r} is not understood (2024-03-01 14:30:00.250 would be)")
        dated = parts["a"][0] is not None
        zoned = dated and (parts["utc"][0] or parts["sign"][0]) is not None
        self.clock = "utc" if zoned else "wall" if dated else "elapsed"
        self.zone: tzinfo | None = None
        if zoned:
            self.zone = timezone(timedelta(seconds=min(parts.select(_offset())[0, 0], 86399)))
        self.date_order: str | None = None
        if dated and len(parts["a"][0]) <= 2 and parts["b"][0].isdigit():
            self.date_order = date_order or _date_order(every_chunk())
        self._quick = self._find_quick_format(sample) if dated else None
        self._previous = np.nan
        self._turns = 0

    def seconds(self, texts: pl.Series) -> NDArray[np.float64]:
        """NaN where there is no time. Call it on the chunks in order."""
        seconds = self._quick.seconds(texts) if self._quick else np.full(len(texts), np.nan)
        rest = np.flatnonzero(np.isnan(seconds) & texts.is_not_null().to_numpy())
        if len(rest):
            seconds[rest] = self._by_pattern(texts.gather(rest))
        if self._quick and len(rest) > len(texts) / 2:  # As after a change of offset.
            self._quick = self._find_quick_format(texts.gather(rest[-200:])) or self._quick
        if self.clock == "elapsed":
            self._unwrap(seconds, 3600 if self._minutes_only else 86400)
        return seconds

    def _unwrap(self, seconds: NDArray[np.float64], turn: int) -> None:
        known = np.flatnonzero(np.isfinite(seconds))
        if len(known):
            turns = self._turns + np.cumsum(np.diff(seconds[known], prepend=self._previous) < -turn / 2)
            self._previous, self._turns = seconds[known[-1]], int(turns[-1])
            seconds[known] += turns * turn

    def _parts(self, texts: pl.Series) -> pl.DataFrame:
        texts = texts.str.replace_all(r"[\u00a0\u202f]", " ").str.strip_chars(" \t'\"")
        texts = "0:" + texts if self._minutes_only else texts.str.replace(_COMPACT, "$1-$2-$3 $4:$5:$6")
        return texts.str.extract_groups(_PATTERN).struct.unnest()

    def _by_pattern(self, texts: pl.Series) -> NDArray[np.float64]:
        half = pl.col("half").str.to_lowercase()
        hour = pl.when(half.is_null()).then(_number("hour")).otherwise(_number("hour") % 12 + 12 * (half == "p"))
        fraction = ("0." + pl.col("fraction")).cast(pl.Float64, strict=False).fill_null(0)
        seconds = hour.fill_null(0) * 3600 + _number("minute").fill_null(0) * 60 + _number("second").fill_null(0)
        if self.clock == "elapsed":
            seconds = pl.when(pl.col("hour").is_not_null()).then(seconds)
        else:
            seconds = seconds + _days(self.date_order) * 86400 - _offset()
        return self._parts(texts).select(seconds + fraction).to_series().to_numpy(writable=True)

    def _find_quick_format(self, sample: pl.Series) -> _QuickFormat | None:
        """A fixed format is many times as fast as the pattern, which then only gets the rows it rejects."""
        expected = self._by_pattern(sample)
        sample, expected = sample.filter(np.isfinite(expected)), expected[np.isfinite(expected)]
        if sample.is_empty():
            return None
        # Polars' fast parser knows no offsets, so this one is matched as literal text.
        suffix = re.search(r"(Z| ?UTC| ?[-+]\d\d(:?\d\d)?)?$", sample[0] if self.clock == "utc" else "")
        offset = self._parts(sample).select(_offset())[0, 0]
        for day in ("%Y-%m-%d ", "%Y-%m-%dT", *_QUICK_DATES[self.date_order]):
            for time in _QUICK_TIMES:
                quick = _QuickFormat(day + time + (suffix[0] if suffix else ""), offset)
                if np.allclose(quick.seconds(sample), expected, rtol=0, atol=2e-6):
                    return quick
        return None


def _number(part: str) -> pl.Expr:
    return pl.col(part).cast(pl.Int64, strict=False)


def _offset() -> pl.Expr:
    size = _number("zone_hours").fill_null(0) * 3600 + _number("zone_minutes").fill_null(0) * 60
    return pl.when(pl.col("sign") == "-").then(-size).otherwise(size)


def _days(date_order: str | None) -> pl.Expr:
    """Days since 1970, or null for a date that does not exist."""
    a, b, c = pl.col("a"), pl.col("b"), pl.col("c")
    year_first = a.str.contains(r"^\d{4}$")
    month_first = a.str.contains(r"^\D") | (b.str.contains(r"^\d") & pl.lit(date_order == "mdy"))
    year = pl.when(year_first).then(a).when(c.str.len_chars() == 2).then("20" + c).otherwise(c)
    month = pl.when(month_first & ~year_first).then(a).otherwise(b).str.to_lowercase().str.slice(0, 3)
    month = month.replace({name: str(number) for number, name in enumerate(_MONTHS, 1)})
    day = pl.when(year_first).then(c).when(month_first).then(b).otherwise(a)
    written = pl.concat_str(year, month, day, separator="-")
    return written.str.to_date("%Y-%m-%d", strict=False).cast(pl.Int64)


def _date_order(chunks: Iterable[pl.Series]) -> str:
    """Read on until a day above 12, or a step from one day to the next, settles it."""
    seen: list[tuple[int, int, int]] = []
    example = ""
    for chunk in chunks:
        for written in (
            chunk.str.extract(r"([0-9]{1,2}[-/. ]+[0-9]{1,2}[-/. ]+[0-9]{2,4})")
            .drop_nulls()
            .unique(maintain_order=True)
        ):
            a, b, year = map(int, re.findall(r"\d+", written))
            # Nobody writes the month first with dots.
            if a > 12 or "." in written:
                return "dmy"
            if b > 12:
                return "mdy"
            if a and b:
                year = year or 2000
                for earlier_a, earlier_b, earlier_year in seen[-1:]:
                    if (date(year, b, a) - date(earlier_year, earlier_b, earlier_a)).days == 1:
                        return "dmy"
                    if (date(year, a, b) - date(earlier_year, earlier_a, earlier_b)).days == 1:
                        return "mdy"
                seen.append((a, b, year))
                example = example or (written if a != b else "")
    if example:
        raise AmbiguousDateError(
            f"the date {example} could have the day or the month first; give --date-order dmy or mdy"
        )
    return "dmy"
