"""What a dump holds."""

from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..settings import Settings
from ..signals.arithmetic import HIGHEST_COUNT, LOWEST_COUNT
from ..support.array_types import Integers
from ..support.zones import from_ms, iso
from .headers import Header

_SAMPLES_AT_ONCE = 1 << 17
_RUNS_AT_ONCE = 1024


@dataclass(frozen=True)
class Finding:
    """Something to tell the user, with its place in the recording where it has one."""

    text: str
    session: int | None = None
    segment: int | None = None
    #: Seconds from the segment's first slot.
    span: tuple[float, float] | None = None
    start: datetime | None = None
    end: datetime | None = None

    def __str__(self) -> str:
        place = [] if self.session is None else [f"session {self.session}"]
        if self.segment is not None and self.segment > 1:
            place.append(f"segment {self.segment}")
        if self.start and self.end:
            place.append(" to ".join(dict.fromkeys((iso(self.start), iso(self.end)))))
        elif self.span:
            place.append(f"{self.span[0]:.2f} s to {self.span[1]:.2f} s after its start (time unknown)")
        return f"{', '.join(place)}: {self.text}" if place else self.text

    def as_dict(self) -> dict[str, Any]:
        return {name: iso(v) if isinstance(v, datetime) else v for name, v in vars(self).items()}


class Epochs(NamedTuple):
    number: Integers
    samples: Integers
    clipped: Integers
    stuck: NDArray[np.bool_]
    #: The stored integers, a column for each signal.
    values: Integers


class Runs(NamedTuple):
    """Records of samples: their slots, and where their codes are in `data`."""

    data: NDArray[np.uint8]
    first: Integers
    size: Integers
    code_start: Integers
    code_end: Integers

    def decode(self, which: slice) -> tuple[NDArray[np.int16], NDArray[np.bool_]]:
        from .decoding import decode_samples

        counts = np.empty((int(self.size[which].sum()), 3), np.int16)
        sound = decode_samples(self.data, self.code_start[which], self.code_end[which], self.size[which], counts)
        return counts, sound

    def inspect(self) -> tuple[NDArray[np.bool_], Integers]:
        """Which records are well formed, and the least and the greatest count on each axis among those."""
        # With no records there is one empty batch, so that the results keep their shapes.
        batches = [slice(row, row + _RUNS_AT_ONCE) for row in range(0, len(self.first) or 1, _RUNS_AT_ONCE)]
        with ThreadPoolExecutor(2) as cores:
            sound, least, greatest = zip(*cores.map(self._inspect, batches), strict=True)
        return np.concatenate(sound), np.array([np.min(least, axis=0), np.max(greatest, axis=0)], np.int64)

    def _inspect(self, batch: slice) -> tuple[NDArray[np.bool_], NDArray[np.int16], NDArray[np.int16]]:
        counts, sound = self.decode(batch)
        axes = np.ascontiguousarray((counts if sound.all() else counts[np.repeat(sound, self.size[batch])]).T)
        return sound, axes.min(axis=1, initial=HIGHEST_COUNT), axes.max(axis=1, initial=LOWEST_COUNT)

    def batches(self, first: int, end: int) -> Iterator[slice]:
        """Rows `first` to `end`, in groups of bounded size that are consecutive in time."""
        starts = self.first[first:end]
        apart = starts[1:] != (starts + self.size[first:end])[:-1]
        cuts = np.flatnonzero(apart | (np.diff(starts // _SAMPLES_AT_ONCE) != 0)) + first + 1
        for low, high in zip([first, *cuts.tolist()], [*cuts.tolist(), end], strict=True):
            if low < high:
                yield slice(low, high)


@dataclass(kw_only=True)
class Segment:
    """An unbroken stretch of a session on one grid of slots. A power cut begins a new one."""

    header: Header
    epochs: Epochs
    runs: Runs
    #: Rows of first slot, end slot and causes, for slots that the device missed.
    gaps: Integers
    #: Rows of first and end slot, for samples that the device stored and that cannot be read.
    lost: Integers
    #: By the first slot after it.
    checkpoints: Mapping[int, list[int]]
    #: Pairs of ms since slot 0 by the device's crystal, and the host's UTC in ms.
    clock_readings: list[tuple[int, int]]
    #: Slots that are known to have passed.
    length: int
    #: "command", "schedule" or "full"; None if the segment was cut off or is still going on.
    ended: str | None
    #: The least and the greatest count on each axis.
    extremes: Integers

    @property
    def settings(self) -> Settings:
        return self.header.configuration.settings

    @property
    def rate(self) -> int:
        return self.header.configuration.arithmetic.rate

    def time(self, slot: int) -> datetime | None:
        """By the device's clock; None if it did not know the time."""
        if self.header.start_ms is None:
            return None
        return from_ms(self.header.start_ms + slot * 1000 // self.rate, self.header.configuration.zone)

    def finding(self, text: str, first: int, end: int) -> Finding:
        span = (first / self.rate, end / self.rate)
        return Finding(text, self.header.session, self.header.segment, span, self.time(first), self.time(end))

    def samples(self, first: int = 0, end: int | None = None) -> Iterator[tuple[int, NDArray[np.int16]]]:
        """(first slot, counts) for the runs that begin from slot `first` and before `end`."""
        low, high = np.searchsorted(self.runs.first, [first, self.length if end is None else end]).tolist()
        for batch in self.runs.batches(low, high):
            yield int(self.runs.first[batch.start]), self.runs.decode(batch)[0]


@dataclass
class Dump:
    name: str
    size: int
    segments: list[Segment] = field(default_factory=list)
    #: What is lost, unreadable or inconsistent.
    damage: list[Finding] = field(default_factory=list)
    notes: list[Finding] = field(default_factory=list)
