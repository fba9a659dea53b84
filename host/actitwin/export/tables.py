"""A dump's epochs and samples as tables."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from ..dump import Dump, Segment
from ..dump.as_recording import choose
from ..dump.timing import times_ms
from ..reference.scales import to_physical
from ..signals.arithmetic import COUNTS_PER_G
from ..support.array_types import Integers

_FLAGS = ("coverage", "clipped", "stuck", "session", "segment", "epoch")


class Part(NamedTuple):
    """Rows whose `time` column is shown in one zone. The column itself may be in any zone, or in none."""

    rows: pl.DataFrame
    zone: str


def _times(segment: Segment, slots: Integers, corrected: bool) -> pl.Series:
    known = times_ms(segment, slots, corrected)
    values = pl.repeat(None, len(slots), dtype=pl.Int64, eager=True) if known is None else pl.Series(known)
    return values.cast(pl.Datetime("ms")).alias("time")


def segment_epochs(segment: Segment, corrected: bool) -> pl.DataFrame:
    """A row for each whole epoch, empty where it was missed or lost. `time` is UTC."""
    epochs, slots, signals = segment.epochs, segment.header.configuration.slots, segment.settings.signals
    values = to_physical(epochs.values, epochs.samples, signals, segment.rate)
    stored = pl.DataFrame(
        {
            **dict(zip(signals, values.T, strict=True)),
            "coverage": epochs.samples / slots,
            "clipped": epochs.clipped / epochs.samples,
            "stuck": epochs.stuck,
            "epoch": epochs.number,
        }
    )
    numbers = np.arange(segment.length // slots)
    every = pl.DataFrame({"time": _times(segment, numbers * slots, corrected), "epoch": numbers})
    return every.join(stored, on="epoch", how="left", maintain_order="left").with_columns(
        pl.col("coverage").fill_null(0), **_place(segment)
    )


def _place(segment: Segment) -> dict[str, pl.Expr]:
    return {"session": pl.lit(segment.header.session, pl.Int64), "segment": pl.lit(segment.header.segment, pl.Int64)}


def epoch_parts(segments: list[Segment], corrected: bool) -> Iterator[Part]:
    signals = dict.fromkeys(name for segment in segments for name in segment.settings.signals)
    for segment in segments:
        rows = segment_epochs(segment, corrected)
        rows = rows.with_columns(pl.lit(None, pl.Float64).alias(name) for name in signals if name not in rows)
        yield Part(rows.select("time", *signals, *_FLAGS), segment.settings.zone)


def sample_parts(segments: list[Segment], corrected: bool) -> Iterator[Part]:
    """Slots with no sample have no row. With several segments, each row says which it is from."""
    for segment in segments:
        place = _place(segment) if len(segments) > 1 else {}
        for first, counts in segment.samples():
            times = _times(segment, first + np.arange(len(counts)), corrected)
            axes = dict(zip("xyz", counts.T / COUNTS_PER_G, strict=True))
            yield Part(pl.DataFrame({"time": times, **axes}).with_columns(**place), segment.settings.zone)


def typed_time(zones: set[str]) -> pl.Expr:
    """One column has one zone, and polars knows only named ones: otherwise it is UTC."""
    utc = pl.col("time").dt.epoch("us").cast(pl.Datetime("us"))
    if zones == {""}:
        return utc
    named = len(zones) == 1 and not min(zones).startswith(("+", "-"))
    return utc.dt.replace_time_zone("UTC").dt.convert_time_zone(min(zones) if named else "UTC")


def epoch_table(dump: Dump, *, session: int | None = None, correct_drift: bool = False) -> pl.DataFrame:
    """The device's own epochs, as `export` writes them."""
    parts = list(epoch_parts(choose(dump, session), correct_drift))
    return pl.concat(part.rows for part in parts).with_columns(typed_time({part.zone for part in parts}))
