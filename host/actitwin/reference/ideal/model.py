"""From samples to epochs, as a stream."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...signals import Combination, Signal, datasets_for
from ...support.array_types import Floats, Integers
from ..framing import Frame, Framer, Grid
from ..method import Method
from . import thresholds
from .accumulators import of_one_dataset, of_three_axes
from .datasets import Datasets
from .survey import Survey


class IdealEpochs(NamedTuple):
    """One row for each epoch that holds a sample."""

    index: Integers  # type: ignore[assignment]  # Hides tuple.index.
    samples: Integers
    #: In each signal's own unit, a column for each signal.
    values: Floats
    #: For the signals that were given a margin: how many samples lie within it of the threshold.
    doubtful: Integers


class Evaluator:
    """Turns one frame after another into epochs. Signals share their datasets and partial results."""

    def __init__(
        self,
        signals: Sequence[Signal],
        rate: float,
        method: Method,
        survey: Survey,
        margins: Mapping[str, float],
    ) -> None:
        self._signals, self._margins = signals, margins
        self._datasets = Datasets(datasets_for(signals), rate, method)
        self._noise_variance = method.noise_variance_in_force
        sigma0 = method.sigma0 or survey.sigma0
        if sigma0 is None and any(signal.accumulator == "ai_bai" for signal in signals):
            raise InputError("ai_bai needs the whole recording first: give sigma0, or use `metrics`")
        self._sigma0 = sigma0 or math.nan
        singly = [signal for signal in signals if not _takes_three_axes(signal)]
        self._parts = {(signal.accumulator, name) for signal in singly for name in signal.datasets}
        self._comparators = {
            part: thresholds.Comparator(*part, method.threshold, survey.sds)
            for part in self._parts
            if part[0] in thresholds.ACCUMULATORS
        }

    def __call__(self, frame: Frame) -> IdealEpochs:
        datasets = self._datasets.compute(frame)
        parts = {part: self._accumulate(*part, datasets, frame) for part in self._parts}
        values = np.empty((len(frame.index), len(self._signals)))
        doubtful = np.zeros(values.shape, dtype=np.int64)
        for column, signal in enumerate(self._signals):
            kind, names = signal.accumulator, signal.datasets
            if _takes_three_axes(signal):
                axes = [datasets[name] for name in names]
                values[:, column] = of_three_axes(kind, axes, frame, self._noise_variance, self._sigma0)
                continue
            values[:, column] = _combine([parts[kind, name] for name in names], signal.combination)
            if kind in thresholds.ACCUMULATORS and signal.name in self._margins:
                margin = self._margins[signal.name]
                for name in names:
                    doubtful[:, column] += self._comparators[kind, name].count_near(datasets[name], frame, margin)
        return IdealEpochs(frame.index, frame.epochs.sizes, values, doubtful)

    def _accumulate(self, accumulator: str, name: str, datasets: Mapping[str, Floats], frame: Frame) -> Floats:
        if comparator := self._comparators.get((accumulator, name)):
            return comparator.accumulate(datasets[name], frame)
        return of_one_dataset(accumulator, datasets[name], frame)


def _takes_three_axes(signal: Signal) -> bool:
    return len(signal.datasets) == 3 and signal.combination is None


def _combine(parts: list[Floats], combination: Combination | None) -> Floats:
    if combination is None:
        return parts[0]
    total: Floats = np.sum(np.square(parts) if combination in ("sum_squares", "norm") else parts, axis=0)
    return np.sqrt(total) if combination in ("sum_root", "norm") else total


class IdealModel:
    """Epochs count from slot 0, wherever the samples begin. How they are divided among calls is immaterial.

    `margins` gives, by signal name and in g, how near its threshold a sample must lie to count as doubtful.
    """

    def __init__(self, rate: float, method: Method, margins: Mapping[str, float] | None = None) -> None:
        #: The columns of the results.
        self.signals = method.resolve(rate)
        self._evaluate = Evaluator(self.signals, rate, method, Survey(), margins or {})
        self._framer = Framer(Grid(rate, method.epoch))

    def feed(self, start: int, xyz: Floats) -> IdealEpochs:
        """Take samples (n × 3, in g) in consecutive slots from `start`. Returns the epochs this completes."""
        return self._gather(self._framer.feed(start, xyz))

    def finish(self, end: int) -> IdealEpochs:
        """Let the slots before `end` pass without a sample."""
        return self._gather(self._framer.advance(end))

    def _gather(self, frames: Iterable[Frame]) -> IdealEpochs:
        column, shape = np.zeros(0, dtype=np.int64), (0, len(self.signals))
        nothing = IdealEpochs(column, column, np.zeros(shape), column.reshape(shape))
        return IdealEpochs(*map(np.concatenate, zip(nothing, *map(self._evaluate, frames), strict=True)))
