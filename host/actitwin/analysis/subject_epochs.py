"""The epochs of one wearing, whether they are computed from a recording or come from a dump's session."""

import math
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np
import polars as pl

from ..calibration import Calibration
from ..dump import Dump, Segment
from ..dump.as_recording import choose, recording_of
from ..errors import InputError
from ..export.tables import segment_epochs, typed_time
from ..recordings import Recording, resample
from ..recordings.limits import check_rate
from ..reference.ideal import metrics
from ..reference.method import Method
from ..support.array_types import Floats
from ..support.zones import from_ms, to_ms, zone_of
from .cut_points import is_sum
from .stillness import LEAST_COVERAGE


@dataclass(frozen=True, kw_only=True)
class Wearing:
    rate: float
    epoch: float
    #: Unix time in ms at which `starts` is 0, and at which `samples` begins. None if it is not known.
    origin: int | None
    zone: str
    #: Of each epoch, in seconds.
    starts: Floats
    #: By signal; NaN where an epoch is missing.
    values: dict[str, Floats]
    samples: Recording | None
    #: What the signals were computed with. `samples` are without it.
    calibration: Calibration | None
    caveats: list[str] = field(default_factory=list)

    def times(self, seconds: Floats) -> pl.Series:
        """In UTC, without saying so."""
        return pl.Series("time", (self.origin or 0) * 1000 + np.rint(seconds * 1e6).astype(np.int64), pl.Datetime("us"))

    def wall_clock(self, seconds: Floats) -> pl.Series:
        times = self.times(seconds)
        if self.zone.startswith(("+", "-")):
            return times + from_ms(0, self.zone).utcoffset()
        return times.to_frame().select(typed_time({self.zone})).to_series().dt.replace_time_zone(None)


def whole_epochs(rows: pl.DataFrame, signal: str) -> Floats:
    """A signal's values, with sums made up for the samples that an epoch lacks; NaN where it lacks too many."""
    values = pl.col(signal) / pl.col("coverage") if is_sum(signal) else pl.col(signal)
    usable = rows.select(pl.when(pl.col("coverage") >= LEAST_COVERAGE).then(values).cast(pl.Float64))
    return usable.to_series().to_numpy()


def of_recording(recording: Recording, method: Method) -> Wearing:
    rows = metrics(recording, method)
    return Wearing(
        rate=recording.rate,
        epoch=method.epoch,
        origin=to_ms(recording.start) if recording.start else None,
        zone=zone_of(recording.start),
        starts=np.arange(len(rows), dtype=np.float64) * method.epoch,
        values={signal.name: whole_epochs(rows, signal.name) for signal in method.resolve(recording.rate)},
        samples=recording,
        calibration=method.calibration,
    )


def sessions_of(dump: Dump, session: int | None) -> list[Wearing]:
    segments = choose(dump, session) if dump.segments or session is not None else []
    wearings = [_of_session(dump, list(group)) for _, group in groupby(segments, lambda s: s.header.session)]
    if len({segment.settings.subject for segment in segments}) > 1:
        wearings[0].caveats.append("The sessions belong to different subjects, and are added together.")
    return wearings


def _of_session(dump: Dump, segments: list[Segment]) -> Wearing:
    """With the epochs as the device computed them."""
    first, caveats = segments[0], []
    dated = [segment for segment in segments if segment.header.start_ms is not None] or [first]
    if len(dated) < len(segments):
        caveats.append("What was recorded after a power cut, with the time unknown, is left out.")
    samples = _samples(dump, dated)
    origin = to_ms(samples.start) if samples and samples.start else dated[0].header.start_ms
    epoch, reached = first.settings.epoch, -math.inf
    parts: list[pl.DataFrame] = []
    for segment in dated:
        offset = ((segment.header.start_ms or 0) - (origin or 0)) / 1000
        rows = segment_epochs(segment, False).with_columns(start=pl.col("epoch") * epoch + offset)
        if parts:
            unpowered = np.arange(int((offset - reached) // epoch), dtype=np.float64) * epoch + reached
            parts.append(pl.DataFrame({"start": unpowered}))
        # A resumed segment opens with the outage, which may overlap the end of the one before.
        parts.append(rows.filter((pl.col("coverage") > 0) | (pl.col("start") >= reached)))
        reached = offset + len(rows) * epoch
    rows = pl.concat(parts, how="diagonal")
    if stuck := rows["stuck"].sum():
        caveats.append(f"In {stuck:,} epochs the sensor gave one unchanging value, which counts as no movement.")
    return Wearing(
        rate=first.rate,
        epoch=epoch,
        origin=origin,
        zone=first.settings.zone,
        starts=rows["start"].to_numpy(),
        values={signal: whole_epochs(rows, signal) for signal in first.settings.signals},
        samples=samples,
        calibration=first.settings.calibration,
        caveats=caveats,
    )


def _samples(dump: Dump, segments: list[Segment]) -> Recording | None:
    if not any(len(segment.runs.first) for segment in segments):
        return None
    return recording_of(Dump(dump.name, dump.size, segments), None, corrected=False)


@dataclass(frozen=True, kw_only=True)
class Measuring:
    """How to get the epochs of a recording or a dump. What is None stays as the source has it."""

    epoch: float | None
    rate: float | None
    calibration: Calibration | None
    session: int | None

    def __post_init__(self) -> None:
        Method(epoch=60 if self.epoch is None else self.epoch, calibration=self.calibration)
        if self.rate is not None:
            check_rate(self.rate)

    def wearings(self, source: Recording | Dump, signals: tuple[str, ...], usual_epoch: float | None) -> list[Wearing]:
        if isinstance(source, Recording):
            return [self._from_samples(source, signals, usual_epoch, None)]
        found = []
        for stored in sessions_of(source, self.session):
            lacking = [name for name in signals if name not in stored.values]
            as_asked = self.epoch in (None, stored.epoch) and self.rate in (None, stored.rate) and not self.calibration
            if as_asked and not lacking:
                found.append(stored)
            elif stored.samples:
                computed = self._from_samples(stored.samples, signals, usual_epoch, stored.calibration)
                found.append(replace(computed, caveats=stored.caveats))
            else:
                wanted = " or ".join(lacking) or "other epochs, rates or calibrations"
                raise InputError(
                    f"it has no raw samples to compute {wanted} from, "
                    f"only epochs of {stored.epoch:g} s with {' '.join(stored.values)}"
                )
        if not found:
            raise InputError("it holds no session")
        return found

    def _from_samples(
        self, samples: Recording, signals: tuple[str, ...], usual_epoch: float | None, own: Calibration | None
    ) -> Wearing:
        method = Method(epoch=self.epoch or usual_epoch or 60, signals=signals, calibration=self.calibration or own)
        return replace(of_recording(resample(samples, self.rate or samples.rate), method), samples=samples)
