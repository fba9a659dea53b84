"""Recomputes one unbroken stretch of a segment by both references, and compares."""

from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from ..dump import Segment
from ..reference.ideal import IdealEpochs, IdealModel
from ..reference.quantised import QuantisedEpochs, QuantisedModel
from ..reference.scales import to_physical
from ..signals import SIGNALS
from ..signals.arithmetic import COUNTS_PER_G
from .bounds import SETTLING_SECONDS, Bounds
from .evidence import Evidence
from .results import MOST_LISTED, Check, Comparison, Validation

_TALLIES = ("samples", "clipped", "stuck")


class Stretch:
    """From the segment's start, or from the checkpoint at slot `first`, up to slot `end`."""

    def __init__(self, segment: Segment, first: int, end: int, result: Validation) -> None:
        self._segment, self._first, self._end, self._result = segment, first, end, result
        self._arithmetic = segment.header.configuration.arithmetic
        self._slots = segment.header.configuration.slots
        self._seen = np.zeros(len(segment.epochs.number), np.bool_)

    def check(self, evidence: Evidence, reached: Callable[[int], None]) -> NDArray[np.bool_]:
        """Returns which of the segment's epochs were compared."""
        first, numbers = self._first, self._arithmetic
        bounds = Bounds(numbers, evidence.extremes, settling=first > 0)
        quantised = QuantisedModel(numbers, self._segment.checkpoints[first] if first else None, first)
        ideal = IdealModel(numbers.rate, self._segment.settings.method, bounds.margins())
        ideals = []
        with ThreadPoolExecutor(1) as second_core:
            exact: Future[QuantisedEpochs] | None = None
            for start, counts in evidence.samples(first, self._end):
                earlier, exact = exact, second_core.submit(quantised.feed, start, counts)
                ideals.append(ideal.feed(start, counts / COUNTS_PER_G))
                if earlier:
                    self._compare_exactly(earlier.result())
                reached(start + len(counts))
            if exact:
                self._compare_exactly(exact.result())
        self._compare_exactly(quantised.finish(self._end))
        ideals.append(ideal.finish(self._end))
        self._compare_within(bounds, IdealEpochs(*map(np.concatenate, zip(*ideals, strict=True))))
        return self._seen

    def _rows(self, numbers: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Where the epochs that both sides have are: among those stored, and among `numbers`."""
        stored = self._segment.epochs.number
        at = np.searchsorted(stored, numbers)
        both = np.flatnonzero(at < len(stored))
        both = both[stored[at[both]] == numbers[both]]
        return at[both], both

    def _compare_exactly(self, expected: QuantisedEpochs) -> None:
        epochs, check = self._segment.epochs, self._result.bit_exact
        rows, theirs = self._rows(expected.index)
        self._seen[rows] = True
        stored = np.column_stack([epochs.values[rows], epochs.samples[rows], epochs.clipped[rows], epochs.stuck[rows]])
        wanted = np.column_stack([expected.values, expected.samples, expected.clipped, expected.stuck])[theirs]
        names = (*self._arithmetic.signals, *_TALLIES)
        self._report(
            check,
            epochs.number[rows],
            stored != wanted,
            lambda row, column: f"{names[column]}: stored {stored[row, column]}, expected {wanted[row, column]}",
        )
        self._compare_checkpoints(zip(expected.index.tolist(), expected.states, strict=True))

    def _compare_checkpoints(self, states: Iterable[tuple[int, NDArray[np.int64]]]) -> None:
        for number, state in states:
            if words := self._segment.checkpoints.get((number + 1) * self._slots):
                self._compare_checkpoint(number, words, state.tolist())

    def _compare_checkpoint(self, number: int, words: list[int], state: list[int]) -> None:
        self._result.bit_exact.checked += len(words)
        if words != state[: len(words)]:
            at = next((i for i, (a, b) in enumerate(zip(words, state, strict=False)) if a != b), None)
            text = "too long" if at is None else f"word {at}: stored {words[at]}, expected {state[at]}"
            self._fail(self._result.bit_exact, number, f"checkpoint {text}")

    def _compare_within(self, bounds: Bounds, ideal: IdealEpochs) -> None:
        epochs, numbers = self._segment.epochs, self._arithmetic
        rows, theirs = self._rows(ideal.index)
        if self._first:
            settled = epochs.number[rows] * self._slots >= self._first + SETTLING_SECONDS * numbers.rate
            rows, theirs = rows[settled], theirs[settled]
        if not len(rows):
            return
        device = to_physical(epochs.values[rows], epochs.samples[rows], numbers.signals, numbers.rate)
        wanted, bound = ideal.values[theirs], bounds.of(ideal.values, ideal.samples, ideal.doubtful)[theirs]
        self._result.comparisons.append(Comparison(self._segment, epochs.number[rows], device, wanted, bound))

        def describe(row: int, column: int) -> str:
            name = numbers.signals[column]
            return (
                f"{name}: stored {device[row, column]:.7g} {SIGNALS[name].unit}, "
                f"expected {wanted[row, column]:.7g} ± {bound[row, column]:.2g}"
            )

        self._report(self._result.accurate, epochs.number[rows], ~(np.abs(device - wanted) <= bound), describe)

    def _report(
        self,
        check: Check,
        numbers: NDArray[np.int64],
        wrong: NDArray[np.bool_],
        describe: Callable[[int, int], str],
    ) -> None:
        check.checked += wrong.size
        places = np.argwhere(wrong)
        listed = places[: MOST_LISTED - len(check.findings)].tolist()
        for row, column in listed:
            self._fail(check, int(numbers[row]), describe(row, column))
        check.failed += len(places) - len(listed)

    def _fail(self, check: Check, number: int, text: str) -> None:
        check.fail(self._segment.finding(f"epoch {number}, {text}", number * self._slots, number * self._slots))
