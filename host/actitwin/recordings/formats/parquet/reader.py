"""Parquet, a slice at a time."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from ....errors import InputError
from ....support.progress import progress
from ...assembly.columns import Columns, find_columns, missing_axes, zone_of_columns
from ...assembly.rows import Rows
from ...assembly.tables import collect_table
from ...limits import BLOCK_SAMPLES, check_samples
from ...options import Options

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
        raise missing_axes(names)
    wanted = {}
    for axis, index in zip("xyz", columns.axes, strict=True):
        if not (schema[names[index]].is_numeric() or schema[names[index]] == pl.String):
            raise InputError(f"the column {names[index]!r} does not hold numbers")
        wanted[axis] = pl.nth(index).cast(pl.Float64, strict=False)
    time, time_unit = _time_columns(schema, columns)
    if time:
        wanted["time"] = _time(time, schema.dtypes())
    wanted |= {name: pl.nth(index).cast(pl.String) for name, index in columns.identity.items()}
    table = table.select(**wanted)
    rows = Rows("Parquet", options, unit=columns.unit, zone=zone_of_columns([names[index] for index in time], options))
    lost: set[int] = set()

    def frames() -> Iterator[pl.DataFrame]:
        with progress(f"Reading {path.name}", length) as reached:
            for first in range(0, length, _SLICE_ROWS):
                try:
                    frame = table.slice(first, _SLICE_ROWS).collect()
                except _UNREADABLE:
                    lost.add(first)
                    if not time:  # Nothing would say where the later rows belong.
                        return
                else:
                    yield from frame.iter_slices(BLOCK_SAMPLES)
                    reached(first + len(frame))

    collect_table(frames, rows, time_unit)
    if lost:
        rows.damage.append(f"The Parquet file is corrupt: {len(rows.samples):,} of {length:,} rows could be read.")
    return rows


def _time_columns(schema: pl.Schema, columns: Columns) -> tuple[list[int], str | None]:
    """No column, one, or a date and a time of day; and the unit in its name."""
    kinds = schema.dtypes()
    moments = [(index, None) for index, kind in enumerate(kinds) if isinstance(kind, pl.Datetime)]
    named = [(index, unit) for index, unit in columns.times if not kinds[index].is_nested()]
    for index, unit in [time for time in named if time in moments] + moments + named:
        if columns.date is not None and kinds[index] in (pl.Time, pl.String) and kinds[columns.date] == pl.Date:
            return [columns.date, index], None
        return [index], unit
    return [], None


def _time(indices: list[int], kinds: list[pl.DataType]) -> pl.Expr:
    parts = [pl.nth(at).dt.to_string("%H:%M:%S%.6f") if kinds[at] == pl.Time else pl.nth(at) for at in indices]
    return parts[0] if len(parts) == 1 else pl.concat_str(parts, separator=" ")
