"""Where the samples to check a segment against come from: the dump itself, or the recording it was fed."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ..dump import Segment
from ..dump.spans import outside
from ..recordings import Recording, resample
from ..signals.arithmetic import COUNTS_PER_G, HIGHEST_COUNT, LOWEST_COUNT
from ..support.array_types import Counts


class Evidence(Protocol):
    #: Rows of first and end slot, where the device had samples and the evidence has none.
    lost: NDArray[np.int64]
    extremes: NDArray[np.int64]

    def samples(self, first: int, end: int) -> Iterator[tuple[int, Counts]]: ...


def to_counts(xyz: NDArray[np.float64]) -> Counts:
    """What the ideal sensor makes of these accelerations."""
    return np.clip(np.rint(xyz * COUNTS_PER_G), LOWEST_COUNT, HIGHEST_COUNT).astype(np.int16)


@dataclass
class Replay:
    """The recording's first sample fell `shift` slots before the segment's first."""

    recording: Recording
    segment: Segment
    shift: int

    def __post_init__(self) -> None:
        self.recording = resample(self.recording, self.segment.rate)
        self._sampled = outside(self.segment.gaps[:, :2], self.segment.length)
        end = max(self.recording.length - self.shift, 0)
        self.lost = np.array([[end, self.segment.length]] * (end < self.segment.length), np.int64).reshape(-1, 2)
        self.extremes = np.zeros((2, 3), np.int64)
        for _, counts in self.samples(0, self.segment.length):
            self.extremes[0] = np.minimum(self.extremes[0], counts.min(axis=0))
            self.extremes[1] = np.maximum(self.extremes[1], counts.max(axis=0))

    @property
    def unplayed_seconds(self) -> float:
        """How long the recording goes on after the segment's last slot."""
        return (self.recording.length - self.shift - self.segment.length) / self.segment.rate

    def differences(self) -> Iterator[tuple[int, Counts, Counts]]:
        """Where stored samples are not the recording's: the first slot of each block that has any, and both."""
        for first, fed in self.samples(0, self.segment.length):
            earliest = first - self.segment.header.configuration.slots
            for start, stored in self.segment.samples(earliest, first + len(fed)):
                low, high = max(start, first), min(start + len(stored), first + len(fed))
                ours, theirs = stored[low - start : max(high - start, 0)], fed[low - first : max(high - first, 0)]
                for row in np.flatnonzero((ours != theirs).any(axis=1))[:1].tolist():
                    yield low + row, ours[row], theirs[row]

    def samples(self, first: int, end: int) -> Iterator[tuple[int, Counts]]:
        """Without the slots that the device says it missed."""
        for block in self.recording.blocks():
            start = block.start - self.shift
            if start >= end:
                return
            wanted = np.clip(self._sampled, max(start, first), min(start + len(block.xyz), end))
            for low, high in wanted[wanted[:, 0] < wanted[:, 1]].tolist():
                yield low, to_counts(block.xyz[low - start : high - start])
