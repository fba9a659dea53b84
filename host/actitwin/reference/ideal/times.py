"""The `time` column."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import polars as pl

_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def epoch_starts(start: datetime | None, epoch: float, count: int) -> pl.Series:
    """Elapsed time is added in UTC, so that a change of the clocks neither drops nor repeats an epoch."""
    start = start or _UNIX_EPOCH.replace(tzinfo=None)
    in_utc = start.replace(tzinfo=UTC) if start.utcoffset() is None else start.astimezone(UTC)
    first = (in_utc - _UNIX_EPOCH) // timedelta(microseconds=1)
    microseconds = first + np.rint(np.arange(count) * (epoch * 1e6)).astype(np.int64)
    zone = _zone_name(start, timedelta(seconds=epoch * count))
    return pl.Series("time", microseconds).cast(pl.Datetime("us", zone))


def _zone_name(start: datetime, span: timedelta) -> str | None:
    """Polars takes only named zones, so a fixed offset needs a zone that keeps it all through the span."""
    if isinstance(start.tzinfo, ZoneInfo) and start.tzinfo.key:
        return start.tzinfo.key
    offset = start.utcoffset()
    if offset is None:
        return None
    hours, rest = divmod(offset, timedelta(hours=1))
    if not rest and -12 <= hours <= 14:
        return f"Etc/GMT{-hours:+d}" if hours else "UTC"
    moments = [start + timedelta(days=day) for day in range(span.days + 2)]
    for name in sorted(available_timezones()):
        if all(moment.astimezone(ZoneInfo(name)).utcoffset() == offset for moment in moments):
            return name
    return "UTC"
