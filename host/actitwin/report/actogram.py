"""One signal with a row for each day, from noon to noon so that no night is cut in two."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from ..analysis.classes.epoch_classes import Classification
from ..signals import SIGNALS
from ..support.array_types import Flags, Floats
from .axes import DAY, Tick, hour_ticks, round_up
from .canvas import COLUMNS
from .columns import Columns
from .strips import ground
from .tracks import Track
from .wording import duration, moment, quantity

_PREFERRED = ("mad_ufm", "enmo", "pim_ufnm", "hfen", "ai_ufxyz")
_PIXELS_HIGH = 96
_NOON = 12
# Without a least scale, a device left on a table would fill the rows with its noise.
_LEAST_TOP_G = 0.05


class Row(NamedTuple):
    label: str
    picture: str
    alt: str


class Actogram(NamedTuple):
    signal: str
    top: str
    rows: list[Row]
    ticks: list[Tick]
    notes: list[str]


def actogram(track: Track, classified: Classification | None, most_rows: int) -> Actogram:
    signal = next((name for name in _PREFERRED if name in track.settings.signals), track.settings.signals[0])
    (values,), epoch = track.values([signal]), track.settings.epoch
    top = _top(values, SIGNALS[signal].unit, epoch)
    clock = _row_clock(track, track.starts)
    days = range(int(clock.min() // DAY), int(np.ceil((clock.max() + epoch) / DAY)))
    class_clock, shadings = _shadings(track, classified)
    rows = []
    for day in days[:most_rows]:
        columns = Columns(clock - day * DAY, epoch, DAY, COLUMNS)
        means = columns.mean(values)
        canvas = ground(track, columns, _PIXELS_HIGH)
        class_columns = Columns(class_clock - day * DAY, epoch, DAY, COLUMNS)
        for colour, which in shadings.items():
            canvas.shade((class_columns.share(which) >= 0.5) & ~np.isnan(means), colour)
        canvas.bars(means / top, "ink", least_pixels=2)
        canvas.joins(join / DAY - day for join in track.joins)
        label = _label(day) if track.dated else f"+{24 * day} h"
        usable = duration(columns.share(~np.isnan(values)).mean() * DAY)
        rows.append(Row(label, canvas.data_url(), f"{signal} over the 24 hours from {label}: {usable} of data"))
    notes = list(_clock_changes(track, clock))
    if len(days) > most_rows:
        notes.append(f"Only the first {most_rows} of {len(days):,} days are drawn.")
    ticks = hour_ticks(_NOON if track.dated else None)
    return Actogram(signal, quantity(top, SIGNALS[signal].unit), rows, ticks, notes)


def _row_clock(track: Track, seconds: Floats) -> Floats:
    """Seconds on a clock whose whole days are the rows."""
    return track.wall_clock(seconds) - _NOON * 3600 if track.dated else seconds


def _top(values: Floats, unit: str, epoch: int) -> float:
    """Low enough that half an hour of running does not flatten the rest of the day."""
    moving = values[values > 0]
    least = {"g": _LEAST_TOP_G, "g·s": _LEAST_TOP_G * epoch}.get(unit, 0)
    return round_up(max(float(np.percentile(moving, 95)) if len(moving) else 0, least))


def _label(day: int) -> str:
    first = date(1970, 1, 1) + timedelta(days=day)
    return f"{first:%a} {first.day}\N{NO-BREAK SPACE}{first:%b}"


def _shadings(track: Track, classified: Classification | None) -> tuple[Floats, dict[str, Flags]]:
    if classified is None or track.origin_ms is None:
        return np.empty(0), {}
    seconds = (classified.epochs["time"].dt.epoch("ms").to_numpy() - track.origin_ms) / 1000
    classes = classified.epochs["class"]
    shadings = {"asleep": (classes == "sleep").to_numpy(), "unworn": (classes == "non-wear").to_numpy()}
    return _row_clock(track, seconds), shadings


def _clock_changes(track: Track, clock: Floats) -> Iterator[str]:
    jumps = np.rint(np.diff(clock - track.starts))
    for row in np.flatnonzero(jumps).tolist():
        when, by = moment(track.time(track.starts[row + 1])), duration(abs(jumps[row]))
        if jumps[row] > 0:
            yield f"The clocks had gone forward {by} by {when}. The time they skipped is hatched, but nothing is lost."
        else:
            yield f"The clocks had gone back {by} by {when}. The time they repeated shows the mean of both passes."
