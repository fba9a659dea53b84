"""Correlations that leave out what is missing, and their summary across recordings."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ..errors import InputError
from ..support.array_types import Floats

STATISTICS = ("pearson", "spearman")
#: Any two points lie on a line, so a correlation needs more.
FEWEST_VALUES = 3
# A spread this small, beside the values or beside 1, is rounding noise.
_FLAT = 1e-12


def require_epochs(values: Floats, epoch: float) -> None:
    """`values` has a row for each epoch."""
    count = np.count_nonzero(~np.isnan(values).all(axis=1))
    if count < FEWEST_VALUES:
        raise InputError(
            f"it has {count} epochs of {epoch:g} s with data, and this needs {FEWEST_VALUES}: try a shorter --epoch"
        )


def varies(columns: Floats) -> Floats:
    """The columns, with NaN for those that are constant."""
    if np.isnan(columns).all():
        return columns
    high, low = np.fmax.reduce(columns), np.fmin.reduce(columns)
    return np.where(high - low > _FLAT * np.maximum(np.abs(high), 1), columns, np.nan)


def correlations(columns: Floats, statistic: str = "pearson") -> Floats:
    """Between every two columns, over the rows that all of them have. NaN for an empty or constant column."""
    matrix = np.full((columns.shape[1],) * 2, np.nan)
    rows = columns[~np.isnan(columns[:, ~np.isnan(columns).all(axis=0)]).any(axis=1)]
    if len(rows) < FEWEST_VALUES:
        return matrix
    usable = ~np.isnan(varies(rows)[0])
    if usable.any():
        values = rows[:, usable]
        if statistic == "spearman":
            values = pl.from_numpy(values, orient="row").select(pl.all().rank()).to_numpy()
        matrix[np.ix_(usable, usable)] = np.corrcoef(values, rowvar=False)
    return matrix


def correlation(a: Floats, b: Floats, statistic: str = "pearson") -> float:
    return float(correlations(np.column_stack([a, b]), statistic)[0, 1])


def across_recordings(tables: Sequence[pl.DataFrame], keys: Sequence[str], *others: pl.Expr) -> pl.DataFrame:
    """The mean and SD of the column `r` for each value of the keys, and how many recordings gave one."""
    r = pl.col("r")
    summary = (r.mean().alias("mean"), r.std().alias("sd"), r.count().cast(pl.Int64).alias("recordings"))
    return pl.concat(tables).fill_nan(None).group_by(keys, maintain_order=True).agg(*summary, *others)


def check_statistic(statistic: str) -> None:
    if statistic not in STATISTICS:
        raise InputError(f"the statistic is {' or '.join(STATISTICS)}, not {statistic!r}")
