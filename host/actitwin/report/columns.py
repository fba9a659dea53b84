"""Any number of epochs reduced to a fixed number of columns, which is what bounds the size of a chart."""

import numpy as np

from ..support.array_types import Flags, Floats

# Of a column: keeps an epoch that ends on an edge out of the next column, whatever the rounding.
_SLIVER = 1e-6


class Columns:
    """`count` equal columns from 0 to `span`, under epochs of `length` that begin at `starts`."""

    def __init__(self, starts: Floats, length: float, span: float, count: int) -> None:
        self._count = count
        left, right = (np.clip(edge * count / span, 0, count) for edge in (starts, starts + length))
        first = np.floor(left + _SLIVER).astype(np.int64)
        touched = np.maximum(np.ceil(right - _SLIVER).astype(np.int64) - first, 0)
        # An entry for each pair of an epoch and a column that overlap.
        self._epoch = np.repeat(np.arange(len(starts)), touched)
        self._column = np.arange(touched.sum()) + (first - np.cumsum(touched) + touched)[self._epoch]
        self._overlap = np.minimum(right[self._epoch], self._column + 1) - np.maximum(left[self._epoch], self._column)

    def share(self, which: Flags) -> Floats:
        """How much of each column these epochs fill."""
        return self._total(which)

    def mean(self, values: Floats) -> Floats:
        """Of the values that are not NaN; NaN for a column with none. So too `highest` and `lowest`."""
        filled = self._total(~np.isnan(values))
        return self._total(np.nan_to_num(values)) / np.where(filled > 0, filled, np.nan)

    def highest(self, values: Floats) -> Floats:
        found = np.full(self._count, np.nan)
        np.fmax.at(found, self._column, values[self._epoch])
        return found

    def lowest(self, values: Floats) -> Floats:
        return -self.highest(-values)

    def _total(self, values: Floats | Flags) -> Floats:
        return np.bincount(self._column, self._overlap * values[self._epoch], self._count).astype(np.float64)
