"""A row for each subject: valid days, mean minutes in each class, mean sleep, and the rhythm."""

import warnings
from collections.abc import Sequence
from typing import Any
from unicodedata import normalize

import polars as pl

from ...errors import DataWarning
from ..cut_points import CLASS_NAMES
from .epoch_classes import Classification, valid_dates
from .rhythm import Rhythm, rhythm

Named = tuple[str, Classification]
_NIGHTLY = ("asleep_min", "waso_min", "efficiency")


def summarise(found: Sequence[Named]) -> pl.DataFrame:
    """From each file's name and classification. One subject's files share a row, if they can be added up."""
    people: list[list[Named]] = []
    for file, each in found:
        subject = normalize("NFC", each.subject)
        namesakes = [person for person in people if subject and normalize("NFC", person[0][1].subject) == subject]
        if person := next((person for person in namesakes if all(_follows(each, other) for _, other in person)), None):
            person.append((file, each))
            continue
        if namesakes:
            message = f"{file} overlaps {namesakes[0][0][0]} in time, or has another signal"
            warnings.warn(f"{message}: {each.subject} has two rows in the summary", DataWarning, stacklevel=3)
        people.append([(file, each)])
    classes = [name for name in CLASS_NAMES if any(name in each.daily for _, each in found)]
    numbers = dict.fromkeys([*classes, *_NIGHTLY, *Rhythm._fields[:5]], pl.Float64)
    texts = dict.fromkeys([*Rhythm._fields[5:], "subject", "device"], pl.String)
    return pl.DataFrame([_row(person, classes) for person in people], schema_overrides=numbers | texts)


def _follows(one: Classification, other: Classification) -> bool:
    return one.signal == other.signal and one.activity.join(other.activity, on="minute").is_empty()


def _row(person: list[Named], classes: list[str]) -> dict[str, Any]:
    files, parts = zip(*person, strict=True)
    dates = pl.concat((each.daily for each in parts), how="diagonal")
    daily = dates.select(column.name for column in dates if column.count()).group_by("date", maintain_order=True).sum()
    valid = valid_dates(daily)
    nights = pl.concat(each.nights.select(_NIGHTLY) for each in parts).drop_nulls("asleep_min")
    return {
        "file": " + ".join(files),
        "days": len(daily),
        "valid_days": len(valid),
        **{name: valid[name].mean() if name in valid else None for name in classes},
        "nights": len(nights),
        **{name: nights[name].mean() for name in _NIGHTLY},
        "signal": parts[0].signal,
        **rhythm(pl.concat(each.activity for each in parts))._asdict(),
        "undated_min": float(sum(each.undated_minutes for each in parts)),
        "subject": parts[0].subject,
        "device": " + ".join(dict.fromkeys(each.device for each in parts if each.device)),
    }
