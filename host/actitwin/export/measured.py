"""The ideal reference's epochs for one recording or a cohort, to a file."""

import warnings
from collections.abc import Callable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from ..errors import DataWarning
from ..recordings import Recording
from ..reference.ideal import metrics
from ..reference.method import Method
from ..signals import SIGNALS
from ..support.files import PathLike
from ..support.zones import zone_of
from .foreign import write_awd
from .tables import Part
from .writers import write_parts


class Measured(NamedTuple):
    rows: pl.DataFrame
    start: datetime | None
    epoch: float
    method: dict[str, Any]


def measure(read: Callable[[Path], Recording], method: Method, path: Path) -> Measured:
    recording = read(path)
    rows = metrics(recording, method)
    if rows.is_empty():
        seconds = recording.length / recording.rate
        warnings.warn(f"{path} lasts {seconds:g} s, less than one epoch: try --epoch", DataWarning, stacklevel=2)
    facts = {
        "source": path.name,
        "format": recording.format,
        "notes": recording.notes,
        "damage": recording.damage,
    }
    return Measured(rows, recording.start, method.epoch, {**facts, **method.describe(recording.rate)})


def write_measured(results: list[tuple[Path, Measured]], path: PathLike, format: str, name_files: bool) -> None:
    if format == "awd":
        source, (rows, start, epoch, _) = results[0]
        write_awd(rows.to_series(1), start, epoch, source.stem, path)
        return
    # Files at different rates can differ in the signals that `all` and the defaults stand for.
    columns = dict.fromkeys(column for _, each in results for column in each.rows.columns[1:])
    ordered = sorted(columns, key=lambda column: column not in SIGNALS)

    def parts() -> Iterator[Part]:
        for source, (rows, start, _, _) in results:
            filled = (pl.col(name) if name in rows else pl.lit(None, pl.Float64).alias(name) for name in ordered)
            named = [pl.lit(str(source).encode(errors="replace").decode()).alias("file")] * name_files
            yield Part(rows.select("time", *filled, *named), zone_of(start))

    method = {
        "content": "epochs, from the ideal reference",
        "recordings": [each.method for _, each in results],
    }
    write_parts(parts, {zone_of(each.start) for _, each in results}, path, format, method)
