"""The classification of a track: daily totals, nights, and a 24-hour profile."""

import warnings
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from ..analysis.classes.epoch_classes import CLASSES, Classification, classify_dump
from ..dump import Dump
from ..errors import DataWarning, InputError
from ..support.zones import from_ms
from .canvas import Canvas
from .tracks import Track
from .wording import duration, hours_and_minutes, listed, moment

SHOWN_CLASSES = tuple(name for name in CLASSES if name != "missing")


class Day(NamedTuple):
    label: str
    #: All the time that was classified, then that in each class. Empty for a day with no data.
    totals: list[str]


class Days(NamedTuple):
    days: list[Day]
    #: Start, end and length of each sleep window.
    nights: list[tuple[str, str, str]]
    profile: str
    profile_alt: str
    notes: list[str]


def classify(track: Track, dump: Dump) -> Classification | str:
    """Or else the reason why not."""
    if not track.dated:
        return "Not classified: without the time of day there are no days or nights."
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # The page shows the damage itself.
            found = classify_dump(Dump(dump.name, dump.size, track.segments))
    except InputError:
        return "Not classified: the command actitwin classify gives the reason."
    return found or "Not classified: none of the stored signals has published cut points."


def days_of(classified: Classification, most: int) -> Days:
    minutes = {day: totals for day, *totals in classified.daily.select("date", *SHOWN_CLASSES).iter_rows()}
    first, count = min(minutes), (max(minutes) - min(minutes)).days + 1
    days = []
    for day in (first + timedelta(days=number) for number in range(min(count, most))):
        totals = minutes.get(day, [])
        shown = [hours_and_minutes(each) for each in (sum(totals), *totals)] if any(totals) else []
        days.append(Day(f"{day:%a} {day.day} {day:%b}", shown))
    edges = zip(*(classified.nights[edge].head(most).dt.epoch("ms") for edge in ("start", "end")), strict=True)
    nights = [
        (moment(from_ms(start, classified.zone)), moment(from_ms(end, classified.zone)), duration((end - start) / 1000))
        for start, end in edges
    ]
    notes = classified.caveats + [f"Only the first {most} of {count:,} days are listed."] * (count > most)
    return Days(days, nights, *_profile(classified), notes)


def _profile(classified: Classification) -> tuple[str, str]:
    """As shares of the time that has data. An hour with none stays unpainted."""
    shares = classified.profile.select(SHOWN_CLASSES).fill_null(0).to_numpy().astype(np.float64)
    totals = shares.sum(axis=1, keepdims=True)
    tops = np.cumsum(shares, axis=1) / np.where(totals > 0, totals, np.nan)
    canvas = Canvas(200)
    for column in reversed(range(len(SHOWN_CLASSES))):
        canvas.bars(tops[:, column], SHOWN_CLASSES[column])
    leading = [SHOWN_CLASSES[hour.argmax()] if hour.any() else "no data" for hour in shares]
    changes = [
        f"{name} from {hour:02}:00" for hour, name in enumerate(leading) if not hour or name != leading[hour - 1]
    ]
    return canvas.data_url(), f"The share of each class in each hour of the day. The largest is {listed(changes)}."
