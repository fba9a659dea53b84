"""`classify`: the classification of each of a cohort's recordings, and their tables side by side."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import get_args

import polars as pl

from ...calibration import Calibration
from ...dump import Dump
from ...dump.any_recording import read_recording
from ...errors import DataWarning, InputError
from ...export.tables import Part, typed_time
from ...export.writers import choose_format, write_parts
from ...recordings import Recording
from ...support.files import PathLike
from ..cohort import Reader, Sources, dump_or_recording, over
from ..cut_points import PUBLISHED, CutPoints, published
from ..figures.days import draw_days
from ..result import Result, described
from ..subject_epochs import Measuring, sessions_of
from .epoch_classes import Classification, SleepRule, best_published, classify_wearings


@dataclass(frozen=True, kw_only=True, eq=False)
class Classified(Result):
    """Each table has a `file` column."""

    daily: pl.DataFrame
    profile: pl.DataFrame
    _parts: list[Part] = field(repr=False)

    def save(self, path: PathLike) -> None:
        """Each recording's times are written in its own zone."""

        def parts() -> Iterator[Part]:
            return iter(self._parts)

        self._spare_inputs(path)
        format = choose_format(path, None, ("csv", "parquet"))
        write_parts(parts, {part.zone for part in self._parts}, path, format, self.method)


def classify(
    recordings: Sources,
    cut_points: str | CutPoints | None = None,
    *,
    sleep: SleepRule = "angle",
    epoch: float | None = None,
    rate: float | None = None,
    calibration: Calibration | None = None,
    session: int | None = None,
    read: Reader = read_recording,
    jobs: int | None = 1,
    scheduler: str | None = None,
) -> Classified:
    """`cut_points` is one's own, or names the signal whose published ones to use.

    A dump is classified by the device's epochs, unless it lacks the signal or `epoch`, `rate` or `calibration`
    ask for others.
    """
    if sleep not in get_args(SleepRule):
        raise InputError(f"sleep is found by {', '.join(get_args(SleepRule))}, not {sleep!r}")
    chosen = published(cut_points) if isinstance(cut_points, str) else cut_points
    measuring = Measuring(epoch=epoch, rate=rate, calibration=calibration, session=session)
    work = partial(_classify_one, chosen, sleep, measuring)
    cohort = over(work, recordings, partial(dump_or_recording, read), jobs, scheduler)
    found = cohort.results
    for facts, each in zip(cohort.facts, found.values(), strict=True):
        nights = [[moment.isoformat() for moment in night] for night in each.nights.rows()]
        facts.update(description=each.description, caveats=each.caveats, sleep_windows=nights)
        facts.update(cut_points=asdict(each.cut_points))

    def stacked(table: Callable[[Classification], pl.DataFrame]) -> pl.DataFrame:
        return pl.concat(table(each).select(pl.lit(file).alias("file"), pl.all()) for file, each in found.items())

    signals = dict.fromkeys(each.cut_points.signal for each in found.values())
    parts = [_part(file, each, list(signals)) for file, each in found.items()]
    zones = {part.zone for part in parts}
    daily, profile = stacked(lambda each: each.daily), stacked(lambda each: each.profile)
    return Classified(
        table=pl.concat(part.rows.with_columns(typed_time(zones)) for part in parts),
        method=described("classify", cohort, None, sleep=sleep, **asdict(measuring)),
        failures=cohort.failures,
        daily=daily,
        profile=profile,
        _parts=parts,
        _draw=partial(draw_days, daily, profile),
    )


def _part(file: str, found: Classification, signals: list[str]) -> Part:
    values = (pl.col(name) if name in found.epochs else pl.lit(None, pl.Float64).alias(name) for name in signals)
    return Part(found.epochs.select("time", "class", *values, file=pl.lit(file)), found.zone)


def _classify_one(
    cut_points: CutPoints | None, rule: SleepRule, measuring: Measuring, source: Recording | Dump
) -> Classification:
    if cut_points is None and isinstance(source, Dump):
        cut_points = best_published(sessions_of(source, measuring.session))
    cut_points = cut_points or next(iter(PUBLISHED.values()))
    wearings = measuring.wearings(source, (cut_points.signal,), cut_points.epoch)
    found = classify_wearings(wearings, cut_points, rule)
    for caveat in found.caveats:
        warnings.warn(caveat, DataWarning, stacklevel=2)
    return found
