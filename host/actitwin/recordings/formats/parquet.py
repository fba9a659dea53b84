"""Parquet, a slice at a time."""

from collections.abc import Iterator
from datetime import UTC
from pathlib import Path

import polars as pl

from ...errors import InputError
from ...support.progress import progress
from ..assembly.rows import Rows
from ..limits import BLOCK_SAMPLES, check_samples
from ..options import Options
from .columns import Columns, find_columns
from .tables import collect_table

_SLICE_ROWS = 4 * BLOCK_SAMPLES
_UNREADABLE = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)


def read_parquet(path: Path, options: Options) -> Rows:
    try:
        table = pl.scan_parquet(path.resolve(), glob=False, hive_partitioning=False)
        schema = table.collect_schema()
        length: int = table.select(pl.len()).collect().item()
    except _UNREADABLE:
        raise InputError("the Parquet file is cut short or corrupt, and has lost its index") from None
    check_samples(length)
    names = schema.names()
    columns = find_columns(names)
    if columns is None:
        raise InputError(f"its columns ({', '.join(names[:12])}) do not include x, y and z; name the axes so")
    wanted = {}
    for axis, index in zip("xyz", columns.axes, strict=True):
        if not (schema[names[index]].is_numeric() or schema[names[index]] == pl.String):
            raise InputError(f"the column {names[index]!r} does not hold numbers")
        wanted[axis] = pl.nth(index).cast(pl.Float64, strict=False)
    time, time_unit = _time_column(schema, columns)
    if time is not None:
        wanted["time"] = time
    table = table.select(**wanted)
    rows = Rows("Parquet", options, unit=columns.unit, zone=UTC if columns.utc else None)
    lost: set[int] = set()

    def frames() -> Iterator[pl.DataFrame]:
        with progress(f"Reading {path.name}", length) as reached:
            for first in range(0, length, _SLICE_ROWS):
                try:
                    frame = table.slice(first, _SLICE_ROWS).collect()
                except _UNREADABLE:
                    lost.add(first)
                    if time is None:  # Nothing would say where the later rows belong.
                        return
                else:
                    yield from frame.iter_slices(BLOCK_SAMPLES)
                    reached(first + len(frame))

    collect_table(frames, rows, time_unit)
    if lost:
        rows.damage.append(f"The Parquet file is corrupt: {len(rows.samples):,} of {length:,} rows could be read.")
    return rows


def _time_column(schema: pl.Schema, columns: Columns) -> tuple[pl.Expr | None, str | None]:
    kinds = schema.dtypes()
    moments = [(index, None) for index, kind in enumerate(kinds) if isinstance(kind, pl.Datetime)]
    named = [(index, unit) for index, unit in columns.times if not kinds[index].is_nested()]
    for index, unit in [time for time in named if time in moments] + moments + named:
        if columns.date is not None and kinds[index] in (pl.Time, pl.String) and kinds[columns.date] == pl.Date:
            return pl.concat_str(pl.nth(columns.date), _as_text(index, kinds[index]), separator=" "), None
        return (_as_text(index, kinds[index]) if kinds[index] == pl.Time else pl.nth(index)), unit
    return None, None


def _as_text(index: int, kind: pl.DataType) -> pl.Expr:
    return pl.nth(index).dt.to_string("%H:%M:%S%.6f") if kind == pl.Time else pl.nth(index)
