"""The movement of the wrist that wears the device."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

AT_REST = (0.0, 0.0, 1.0)
_LOOK_BACK_SECONDS = 40  # A FIFO at 1 Hz reaches back furthest.


class Motion:
    """Acceleration in g, shape (n, 3), at a steady rate. Where a row is NaN, the sensor gives no data.

    Before the first sample and after the last, the device lies flat and still.
    """

    def __init__(self, xyz: ArrayLike, rate: float) -> None:
        samples = np.asarray(xyz, dtype=np.float64)
        if samples.ndim != 2 or samples.shape[1] != 3:
            raise ValueError(f"motion must have the shape (n, 3), not {samples.shape}")
        if not 0 < rate < np.inf:
            raise ValueError(f"the motion's rate must be positive, not {rate}")
        self.rate = rate
        self.length = len(samples)
        self._held = [(0, samples)]
        self._coming = iter(self._held[:0])

    @classmethod
    def streamed(cls, blocks: Iterable[tuple[int, NDArray[np.float64]]], rate: float, length: int) -> "Motion":
        """From (first index, samples) pairs in order, of which only a few are in memory. It plays once."""
        motion = cls(np.empty((0, 3)), rate)
        motion.length, motion._coming = length, iter(blocks)
        return motion

    def rows(self, first: int, end: int) -> NDArray[np.float64]:
        held = self._held
        while held[-1][0] + len(held[-1][1]) < end and (block := next(self._coming, None)) is not None:
            held.append(block)
            while len(held) > 1 and held[0][0] + len(held[0][1]) < first - _LOOK_BACK_SECONDS * self.rate:
                del held[0]
        rows = np.full((end - first, 3), np.nan)
        rows[: max(-first, 0)] = rows[max(self.length - first, 0) :] = AT_REST
        for start, samples in held:
            low, high = max(start, first), min(start + len(samples), end)
            if low < high:
                rows[low - first : high - first] = samples[low - start : high - start]
        return rows
