"""One segment of a device's work, from samples to stored epochs."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...signals import SIGNALS, datasets_for
from ...signals.arithmetic import HIGHEST_COUNT, LOWEST_COUNT, Arithmetic
from ...support.array_types import Integers
from ..framing import Frame, Framer, Grid, Spans
from .accumulators import above, accumulate
from .datasets import Datasets


class QuantisedEpochs(NamedTuple):
    """One row for each epoch that holds a sample."""

    index: Integers  # type: ignore[assignment]  # Hides tuple.index.
    samples: Integers
    clipped: Integers
    stuck: NDArray[np.bool_]
    #: The stored integers, a column for each signal.
    values: Integers
    #: What a checkpoint at the end of the epoch holds, a column for each word.
    states: Integers


class QuantisedModel:
    """What a device with this arithmetic must store. How the samples are divided among calls is immaterial.

    To resume from a checkpoint, give its `state`, and as `slot` the first slot of the next epoch.
    """

    def __init__(self, arithmetic: Arithmetic, state: Sequence[int] | None = None, slot: int = 0) -> None:
        self._arithmetic = arithmetic
        self._signals = [SIGNALS[name] for name in arithmetic.signals]
        self._datasets = Datasets(arithmetic, datasets_for(self._signals))
        self._was_above = {s.name: np.zeros(1) for s in self._signals if s.accumulator == "crossings"}
        self._has_previous = state is not None
        self._framer = Framer(Grid(arithmetic.rate, arithmetic.epoch), None if state is None else slot)
        parts = [*self._datasets.state.values(), *self._was_above.values()]
        self._words = sum(len(part) for part in parts)
        if state is not None:
            if len(state) != self._words:
                raise InputError(f"this configuration has {self._words} state words, not {len(state)}")
            words = iter(state)
            for part in parts:
                part[:] = [next(words) for _ in part]

    def feed(self, start: int, counts: NDArray[np.int16]) -> QuantisedEpochs:
        """Take samples (n × 3) in consecutive slots from `start`. Returns the epochs that this completes."""
        return self._gather(self._framer.feed(start, counts))

    def finish(self, end: int) -> QuantisedEpochs:
        """Let the slots before `end` pass without a sample."""
        return self._gather(self._framer.advance(end))

    def _gather(self, frames: Iterable[Frame]) -> QuantisedEpochs:
        column = np.zeros(0, dtype=np.int64)
        values, states = column.reshape(0, len(self._signals)), column.reshape(0, self._words)
        nothing = QuantisedEpochs(column, column, column, column > 0, values, states)
        return QuantisedEpochs(*map(np.concatenate, zip(nothing, *map(self._store, frames), strict=True)))

    def _store(self, frame: Frame) -> QuantisedEpochs:
        epochs, counts = frame.epochs, np.ascontiguousarray(frame.samples.T)
        datasets, states = self._datasets.compute(frame, counts.astype(np.float64))
        values = np.empty((len(frame.index), len(self._signals)), dtype=np.int64)
        for column, signal in enumerate(self._signals):
            inputs = [datasets[name] for name in signal.datasets]
            if signal.accumulator not in ("time_above", "crossings"):
                values[:, column] = accumulate(signal, inputs, frame, self._arithmetic.noise)
                continue
            counted = above(signal.datasets[0], inputs[0], epochs, self._arithmetic.threshold)
            if signal.accumulator == "crossings":
                states.append(counted[epochs.bounds[1:] - 1, None].astype(np.float64))
                counted = self._changes(signal.name, counted)
            values[:, column] = epochs.count(counted)
        self._has_previous = True
        words = np.hstack([np.empty((len(values), 0)), *states]).astype(np.int64)
        clipped = epochs.count(((counts == LOWEST_COUNT) | (counts == HIGHEST_COUNT)).any(axis=0))
        return QuantisedEpochs(frame.index, epochs.sizes, clipped, _stuck(counts, epochs), values, words)

    def _changes(self, signal: str, is_above: NDArray[np.bool_]) -> NDArray[np.bool_]:
        previous = self._was_above[signal][0] != 0 if self._has_previous else is_above[0]
        self._was_above[signal][0] = is_above[-1]
        return np.diff(is_above, prepend=previous)


def _stuck(counts: NDArray[np.int16], epochs: Spans) -> NDArray[np.bool_]:
    moved = np.append(False, (counts[:, 1:] != counts[:, :-1]).any(axis=0))
    moved[epochs.bounds[:-1]] = False
    stuck: NDArray[np.bool_] = (epochs.sizes > 1) & ~epochs.max(moved)
    return stuck
