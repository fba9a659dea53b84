"""Comparing a dataset with the threshold."""

from collections.abc import Mapping

import numpy as np

from ...signals import DATASETS
from ...support.array_types import Flags, Floats, Integers
from ..framing import Spans
from ..method import Threshold
from .spread import mean_variance

# A held input leaves only rounding noise in a filter. A threshold that followed it down would count that.
_SMALLEST_SD = 1e-9


class Comparator:
    """For one dataset. It remembers the last sample's side across epochs and gaps."""

    def __init__(self, dataset: str, threshold: Threshold, recording_sds: Mapping[str, float]) -> None:
        self._dataset, self._threshold, self._recording_sds = dataset, threshold, recording_sds
        self._gravity = 1.0 if dataset == "ufm" else 0.0
        self.was_above: bool | None = None

    def above(self, values: Floats, epochs: Spans) -> Flags:
        return values > self._level(values, epochs)

    def count_near(self, values: Floats, epochs: Spans, margin: float) -> Integers:
        return epochs.count(np.abs(values - self._level(values, epochs)) <= margin)

    def changes(self, above: Flags) -> Flags:
        """Which samples are on the other side from the one before."""
        changes = np.empty_like(above)
        np.not_equal(above[1:], above[:-1], out=changes[1:])
        changes[0] = self.was_above is not None and above[0] != self.was_above
        self.was_above = bool(above[-1])
        return changes

    def _level(self, values: Floats, epochs: Spans) -> Floats | float:
        if self._threshold == "epoch-sd":
            return epochs.repeat(np.maximum(np.sqrt(mean_variance([values], epochs)), _SMALLEST_SD) + self._gravity)
        if self._threshold == "recording-sd":
            return max(self._recording_sds[self._dataset], _SMALLEST_SD) + self._gravity
        return self._threshold**2 if DATASETS[self._dataset].unit == "g²" else self._threshold + self._gravity
