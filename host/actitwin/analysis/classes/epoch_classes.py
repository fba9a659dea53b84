"""Non-wear, sleep and the intensity of activity for each epoch, with daily totals and a 24-hour profile."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from ...dump import Dump
from ...errors import InputError
from ...export.tables import typed_time
from ...recordings import Recording
from ...signals import SIGNALS
from ...support.array_types import Flags, Floats, Integers
from ..cut_points import CLASSES, MISSING, NON_WEAR, PUBLISHED, SEDENTARY, SLEEP, CutPoints
from ..sleep import wrist_angle as sleep
from ..stillness import NON_WEAR_SECONDS, STILL_SD, WINDOW_SECONDS, lasting, mostly, windows
from ..subject_epochs import Wearing, sessions_of

__all__ = ["CLASSES", "Classification", "classify_dump"]

SleepRule = Literal["angle", "cut-point", "both"]

# What each signal reads, in units of the SD, when every axis holds white noise. The first is the most
# like the test on samples. The last four hardly notice a slow turn of the wrist.
_OF_WHITE_NOISE = {"ai_ufxyz": 1.0, "hfen": 1.6, "ai_1s": 1.0, "mad_ufm": 0.8, "rocam": 2.2, "enmo": 0.4}
_FULL_DAY_HOURS = 16
_NO_WINDOWS = np.empty((0, 2))


@dataclass(frozen=True, kw_only=True)
class Classification:
    #: `time`, `class`, and the signal that was classified.
    epochs: pl.DataFrame
    #: `date` by the local clock, and the minutes in each class.
    daily: pl.DataFrame
    #: `hour`, 0 to 23, and the share of it in each class; null for an hour that was never recorded.
    profile: pl.DataFrame
    #: `start` and `end` of each sleep window.
    nights: pl.DataFrame
    cut_points: CutPoints
    #: For a methods paragraph.
    description: str
    caveats: list[str]
    #: The local time zone, which `time` itself cannot carry if it is a bare offset.
    zone: str


def classify_dump(dump: Dump, session: int | None = None) -> Classification | None:
    """With the published cut points. None if the dump has no whole epoch of a signal that they apply to."""
    wearings = sessions_of(dump, session)
    cut_points = best_published(wearings)
    return classify_wearings(wearings, cut_points, "angle") if cut_points else None


def best_published(wearings: Sequence[Wearing]) -> CutPoints | None:
    def seconds_of(signal: str) -> float:
        return sum(len(each.starts) * each.epoch for each in wearings if signal in each.values)

    signal = max(PUBLISHED, key=seconds_of)
    return PUBLISHED[signal] if seconds_of(signal) else None


def classify_wearings(wearings: Sequence[Wearing], cut_points: CutPoints, rule: SleepRule) -> Classification:
    signal = cut_points.signal
    usable = [each for each in wearings if signal in each.values and len(each.starts)]
    if not usable:
        raise InputError(f"it has no whole epoch of {signal} to classify: try a shorter --epoch")
    caveats = [f"Sessions without {signal} are left out."] * any(signal not in each.values for each in wearings)
    caveats += [caveat for each in wearings for caveat in each.caveats]
    parts, nights = [], []
    for wearing in usable:
        judged = _judge(wearing, cut_points, rule)
        caveats += judged.caveats
        rows = {
            "time": wearing.times(wearing.starts),
            "class": pl.Series(CLASSES).gather(judged.classes),
            signal: pl.Series(wearing.values[signal], nan_to_null=True),
            "local": wearing.wall_clock(wearing.starts),
        }
        parts.append(pl.DataFrame(rows).with_columns(minutes=wearing.epoch / 60))
        nights.append(wearing.times(judged.windows.ravel()))
    epochs, zones = pl.concat(parts), {each.zone for each in usable}
    edges = pl.concat(nights).to_frame().select(typed_time(zones)).to_series()
    return Classification(
        epochs=epochs.select(typed_time(zones), "class", signal),
        daily=_minutes_by(epochs, pl.col("local").dt.date().alias("date")),
        profile=_profile(epochs),
        nights=pl.DataFrame({"start": edges.gather_every(2), "end": edges.gather_every(2, offset=1)}),
        cut_points=cut_points,
        description=_describe(cut_points, rule if any(each.samples for each in usable) else "cut-point"),
        caveats=list(dict.fromkeys(caveats)),
        zone=usable[0].zone,
    )


class _Judged(NamedTuple):
    classes: Integers
    #: Rows of start and end, in seconds.
    windows: Floats
    caveats: list[str]


def _judge(wearing: Wearing, cut_points: CutPoints, rule: SleepRule) -> _Judged:
    classes = cut_points.for_epoch(wearing.epoch).apply(wearing.values[cut_points.signal])
    present, nights = classes != MISSING, _NO_WINDOWS
    caveats = [text] if (text := cut_points.mismatch(wearing.rate, wearing.epoch)) else []
    if wearing.origin is None:
        caveats.append("The time of day is not known, so dates and hours count from the start of the recording.")
    if wearing.samples is None:
        off = _off_wrist_by_epochs(wearing, caveats)
        caveats.append(
            "Without raw samples there is no wrist angle. Sleep is only what lies at or below the lowest cut point, "
            "so sleep and sedentary time cannot be told apart reliably."
        )
    else:
        unworn = lasting(windows(wearing.samples).still(), NON_WEAR_SECONDS / WINDOW_SECONDS)
        off = mostly(unworn, WINDOW_SECONDS, wearing.starts, wearing.epoch)
        if rule == "angle":
            classes[classes == SLEEP] = SEDENTARY
        if rule != "cut-point":
            asleep, nights = _sleep(wearing, wearing.samples, present, unworn, caveats)
            classes[present & mostly(asleep, sleep.STEP_SECONDS, wearing.starts, wearing.epoch)] = SLEEP
    classes[present & off] = NON_WEAR
    return _Judged(classes, nights, caveats)


def _sleep(
    wearing: Wearing, samples: Recording, present: Flags, unworn: Flags, caveats: list[str]
) -> tuple[Flags, Floats]:
    angles = sleep.z_angles(samples)
    unsampled = mostly(np.isnan(angles), sleep.STEP_SECONDS, wearing.starts, wearing.epoch)
    if count := np.count_nonzero(unsampled & present):
        caveats.append(
            f"{count} epochs lack most of their raw samples, so sleep or non-wear in them counts as sedentary."
        )
    starts = np.arange(len(angles), dtype=np.float64) * sleep.STEP_SECONDS
    angles[mostly(unworn, WINDOW_SECONDS, starts, sleep.STEP_SECONDS)] = np.nan
    noon = 0 if wearing.origin is None else 43_200
    days = (wearing.wall_clock(starts).dt.epoch("s").to_numpy() - noon) // 86_400
    found = sleep.sleep_windows(angles, days)
    worn = (np.count_nonzero(~np.isnan(angles[days == day])) for day in days[found.sum(axis=1) // 2])
    if any(steps * sleep.STEP_SECONDS < _FULL_DAY_HOURS * 3600 for steps in worn):
        caveats.append(
            f"Sleep was found in a noon-to-noon day with under {_FULL_DAY_HOURS} hours of wear, "
            "whose longest rest may not be the night's sleep."
        )
    return sleep.asleep(angles, found), found.astype(np.float64) * sleep.STEP_SECONDS


def _off_wrist_by_epochs(wearing: Wearing, caveats: list[str]) -> Flags:
    signal = next((name for name in _OF_WHITE_NOISE if name in wearing.values), None)
    if signal is None:
        caveats.append(f"Non-wear was not looked for: it needs raw samples or one of {', '.join(_OF_WHITE_NOISE)}.")
        return np.zeros(len(wearing.starts), np.bool_)
    if signal not in ("ai_ufxyz", "hfen"):
        caveats.append(f"Non-wear was judged from {signal}, which can miss a turn in bed: sleep may count as non-wear.")
    limit = STILL_SD * _OF_WHITE_NOISE[signal] * (wearing.epoch if signal == "ai_1s" else 1)
    return lasting(wearing.values[signal] < limit, NON_WEAR_SECONDS / wearing.epoch)


def _minutes_by(epochs: pl.DataFrame, key: pl.Expr) -> pl.DataFrame:
    totals = (pl.col("minutes").filter(pl.col("class") == name).sum().round(6).alias(name) for name in CLASSES)
    return epochs.group_by(key).agg(*totals).sort(pl.first())


def _profile(epochs: pl.DataFrame) -> pl.DataFrame:
    minutes = _minutes_by(epochs, pl.col("local").dt.hour().cast(pl.Int64).alias("hour"))
    shares = minutes.with_columns(pl.col(name) / pl.sum_horizontal(CLASSES) for name in CLASSES)
    return pl.DataFrame({"hour": range(24)}).join(shares, on="hour", how="left", maintain_order="left")


def _describe(cut_points: CutPoints, rule: SleepRule) -> str:
    ways = ["by the z-angle method of van Hees et al. (2018)"] * (rule != "cut-point")
    if rule != "angle" and cut_points.sedentary is not None:
        ways.append(f"as values up to {cut_points.sedentary:g}")
    found = f"sleep was found {' and '.join(ways)}" if ways else "sleep was not looked for"
    return (
        f"Epochs were classed as light, moderate or vigorous activity where {cut_points.signal} exceeded "
        f"{cut_points.light:g}, {cut_points.moderate:g} or {cut_points.vigorous:g} {SIGNALS[cut_points.signal].unit}, "
        f"{cut_points.source}. "
        f"Non-wear was {NON_WEAR_SECONDS // 60} minutes or more without movement, and {found}."
    )
