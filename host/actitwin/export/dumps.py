"""A dump to a file of epochs or of samples."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ..dump import Dump, Segment
from ..dump.as_recording import alike, choose, on_one_grid, recording_of, warn_of_damage, with_samples
from ..dump.timing import clock_error, is_drift, times_ms
from ..errors import DataWarning, InputError
from ..signals import find
from ..support.files import PathLike
from ..support.progress import progress
from ..support.zones import from_ms
from .foreign import write_awd, write_ggir
from .overwriting import refuse_overwriting
from .tables import Part, epoch_parts, sample_parts, segment_epochs
from .writers import choose_format, write_parts


def export_dump(
    dump: Dump,
    path: PathLike,
    *,
    raw: bool = False,
    format: str | None = None,
    session: int | None = None,
    correct_drift: bool = False,
    signal: str | None = None,
) -> None:
    """The format is csv, parquet, awd (epochs of one `signal`) or ggir (samples); by default, the name's."""
    refuse_overwriting(path, dump.name)
    raw = raw or format == "ggir"
    format = choose_format(path, format, ("csv", "parquet", "ggir" if raw else "awd"))
    if signal and format != "awd":
        raise InputError("only the AWD layout is limited to one signal: leave out -m")
    segments = with_samples(dump, session) if raw else choose(dump, session)
    warn_of_damage(dump)
    if format == "ggir":
        write_ggir(recording_of(dump, session, correct_drift), segments[0].header.device, path)
    elif format == "awd":
        _export_awd(dump, segments, signal, correct_drift, path)
    else:
        _warn_of_times(segments, correct_drift)
        if not alike(segments):
            advice = "tell them apart by the `session` column, or choose one with --session"
            warnings.warn(f"the sessions differ in rate, epoch or subject: {advice}", DataWarning, stacklevel=2)
        method = {
            "source": Path(dump.name).name,
            "content": "samples in g, uncalibrated" if raw else "epochs, as the device computed them",
            "drift_corrected": correct_drift,
            "sessions": list({s.header.session: _session(s) for s in segments}.values()),
            "damage": list(map(str, dump.damage)),
        }
        parts = _counted_samples if raw else epoch_parts
        write_parts(lambda: parts(segments, correct_drift), {s.settings.zone for s in segments}, path, format, method)


def _counted_samples(segments: list[Segment], corrected: bool) -> Iterator[Part]:
    with progress("writing", sum(int(segment.runs.size.sum()) for segment in segments)) as reached:
        done = 0
        for part in sample_parts(segments, corrected):
            yield part
            reached(done := done + len(part.rows))


def _session(segment: Segment) -> dict[str, Any]:
    header, settings = segment.header, segment.settings
    facts = {"session": header.session, "device": header.device, "firmware": header.firmware}
    return {
        **facts,
        "subject": settings.subject,
        "zone": settings.zone,
        **settings.method.describe(settings.rate),
    }


def _warn_of_times(segments: list[Segment], corrected: bool) -> None:
    reached = None
    for segment in segments:
        error, problem = clock_error(segment), None
        span = times_ms(segment, np.array([0, segment.length]), corrected)
        if span is None:
            remedy = "; --correct-drift dates it from a later clock reading" * bool(segment.clock_readings)
            problem = f"the device did not know the time after a power cut, so `time` is empty{remedy}"
        elif segment.header.start_ms is None and reached is not None and span[0] < reached:
            problem = "a clock reading dates it before the end of the segment before, so one of the clocks was wrong"
        elif corrected and error is None and segment.header.start_ms is not None:
            problem = "its clock was not read while it ran, so its drift is not corrected"
        elif corrected and error and not is_drift(*error):
            problem = f"its clock was {error[1] / 1000:+.0f} s off, which is too much for drift; not corrected"
        reached = reached if span is None else span[1]
        if problem:
            where = f"session {segment.header.session}, segment {segment.header.segment}"
            warnings.warn(f"{where}: {problem}", DataWarning, stacklevel=3)


def _export_awd(dump: Dump, segments: list[Segment], signal: str | None, corrected: bool, path: PathLike) -> None:
    start, placed = on_one_grid(dump, segments, corrected)
    settings, slots = placed[0][1].settings, placed[0][1].header.configuration.slots
    name = find(signal).name if signal else settings.signals[0]
    if not all(name in segment.settings.signals for _, segment in placed):
        raise InputError(f"{dump.name} does not hold {name} throughout: it begins with {' '.join(settings.signals)}")
    shifted = (
        segment_epochs(segment, corrected).select(pl.col("epoch") + round(slot / slots), name)
        for slot, segment in placed
    )
    rows = pl.concat(shifted)
    values = np.full(int(rows["epoch"].to_numpy().max(initial=-1)) + 1, np.nan)
    stored = rows.drop_nulls()
    values[stored["epoch"].to_numpy()] = stored[name].to_numpy()
    began = None if start is None else from_ms(start, settings.zone)
    write_awd(pl.Series(name, values, nan_to_null=True), began, settings.epoch, settings.subject, path)
