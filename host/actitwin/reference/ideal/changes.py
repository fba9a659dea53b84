"""The two steps of ROCAM that remember earlier samples."""

import numpy as np

from ...support.array_types import Floats
from ..framing import Frame


class Difference:
    """Each value less the one before; 0 after a gap."""

    def __init__(self) -> None:
        self._last = 0.0

    def __call__(self, frame: Frame, values: Floats) -> Floats:
        differences = np.diff(values, prepend=self._last)
        differences[frame.restarts] = 0
        self._last = values[-1]
        return differences


class RunningMedian:
    """The median of the last second, the present sample included. Zeros stand for what precedes a gap."""

    def __init__(self, rate: float) -> None:
        self._size = max(round(rate), 1)
        self._earlier = np.zeros(self._size - 1)

    def __call__(self, frame: Frame, values: Floats) -> Floats:
        from scipy import ndimage

        size, runs = self._size, frame.runs
        # With a window's worth of zeros before each run, one pass serves them all.
        places = np.arange(len(values)) + runs.repeat(np.arange(1, len(runs.sizes) + 1) * (size - 1))
        padded = np.zeros(places[-1] + 1)
        padded[places] = values
        if frame.continues:
            padded[: size - 1] = self._earlier
        self._earlier = padded[len(padded) - (size - 1) :]
        ranks = {(size - 1) // 2, size // 2}
        middles = [ndimage.rank_filter(padded, rank, size, origin=(size - 1) // 2) for rank in ranks]
        medians: Floats = np.mean(middles, axis=0)[places]
        return medians
