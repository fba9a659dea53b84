"""The accumulators that compare a dataset with a threshold."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...signals import DATASETS
from ...support.array_types import Floats, Integers
from ..framing import Frame
from ..method import Threshold
from .accumulators import mean_variance

ACCUMULATORS = ("crossings", "time_above", "ggir_crossings")

# A held input leaves only rounding noise in a filter. A threshold that followed it down would count that.
_SMALLEST_SD = 1e-9
_GGIR_DEAD_BAND = 0.01


class Comparator:
    """One accumulator on one dataset. For crossings, it remembers the last side across epochs and gaps."""

    def __init__(
        self, accumulator: str, dataset: str, threshold: Threshold, recording_sds: Mapping[str, float]
    ) -> None:
        self._accumulator = accumulator
        self._gravity = 1.0 if dataset == "ufm" else 0.0
        self._was_above: bool | None = None
        self._fixed: float | None = None
        if accumulator == "ggir_crossings":
            self._fixed = -_GGIR_DEAD_BAND
        elif threshold == "recording-sd":
            if dataset not in recording_sds:
                raise InputError("recording-sd needs the whole recording first: use `metrics` or `compute`")
            self._fixed = max(recording_sds[dataset], _SMALLEST_SD)
        elif not isinstance(threshold, str):
            self._fixed = threshold**2 if DATASETS[dataset].operation == "square" else threshold

    def accumulate(self, values: Floats, frame: Frame) -> Floats:
        above = values > self._level(values, frame)
        if self._accumulator == "time_above":
            return frame.epochs.count(above) / frame.grid.rate
        return frame.epochs.count(self._changes(above, frame)).astype(np.float64)

    def count_near(self, values: Floats, frame: Frame, margin: float) -> Integers:
        return frame.epochs.count(np.abs(values - self._level(values, frame)) <= margin)

    def _level(self, values: Floats, frame: Frame) -> Floats | float:
        if self._fixed is not None:
            return self._fixed + self._gravity
        sds = np.sqrt(mean_variance([values], frame.epochs))
        return frame.epochs.repeat(np.maximum(sds, _SMALLEST_SD) + self._gravity)

    def _changes(self, above: NDArray[np.bool_], frame: Frame) -> NDArray[np.bool_]:
        changes = np.zeros_like(above)
        np.not_equal(above[1:], above[:-1], out=changes[1:])
        if self._was_above is not None:
            changes[0] = above[0] != self._was_above
        elif self._accumulator == "ggir_crossings" and frame.epochs.sizes[0] > 1:
            # GGIR gives the first sample, which has no predecessor, the second one's result.
            changes[0] = changes[1]
        self._was_above = bool(above[-1])
        return changes
