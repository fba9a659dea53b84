"""Segments gathered into tracks: stretches of one subject, with one set of settings, that can share a time axis."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..dump import Dump, Segment
from ..reference.scales import to_physical
from ..settings import Settings
from ..support.array_types import Flags, Floats
from ..support.zones import from_ms
from .wording import duration, moment

#: A sum over fewer of its samples than this would pass for a quieter epoch than it was.
LEAST_COVERAGE = 0.9
_LONGEST_BREAK = 7 * 86400
# A resumed segment opens up to an epoch early, and by another clock than the one before it.
_LONGEST_OVERLAP = 300
# Every change of a zone's offset in modern times falls on a quarter of an hour.
_QUARTER_HOUR = 900
# Every pass decodes the whole dump, and on a full chip each signal that it keeps takes 7 MB.
_SIGNALS_AT_ONCE = 6


def seconds_of(segment: Segment) -> float:
    return segment.length / segment.rate


@dataclass(eq=False)
class Track:
    """Segments of unknown time are laid end to end, so their axis is time recorded and not time passed."""

    #: Unix time at which the axis is 0; None if nothing in the dump tells.
    origin_ms: int | None
    #: Each segment, after its start on the axis in seconds.
    placed: list[tuple[float, Segment]] = field(default_factory=list)
    seconds: float = 0.0

    def place_for(self, segment: Segment) -> float | None:
        """Where the segment would start, if it can continue this track."""
        header, last = segment.header, self.placed[-1][1].header
        if (header.configuration, header.device) != (last.configuration, last.device):
            return None
        if segment.start_ms is None or self.origin_ms is None:
            return self.seconds if segment.start_ms == self.origin_ms and header.session == last.session else None
        start = (segment.start_ms - self.origin_ms) / 1000
        return start if max(self.seconds - _LONGEST_OVERLAP, 0) <= start <= self.seconds + _LONGEST_BREAK else None

    def add(self, start: float, segment: Segment) -> None:
        self.placed.append((start, segment))
        self.seconds = max(self.seconds, start + seconds_of(segment))

    @property
    def dated(self) -> bool:
        return self.origin_ms is not None

    @property
    def segments(self) -> list[Segment]:
        return [segment for _, segment in self.placed]

    @cached_property
    def settings(self) -> Settings:
        return self.placed[0][1].settings

    @cached_property
    def _starts_by_number(self) -> dict[tuple[int | None, int | None], float]:
        return {(segment.header.session, segment.header.segment): start for start, segment in self.placed}

    def start_of(self, session: int | None, segment: int | None) -> float | None:
        """None for a segment that is not on this track."""
        return self._starts_by_number.get((session, segment))

    @property
    def name(self) -> str:
        first, last = (self.placed[end][1].header.session for end in (0, -1))
        sessions = f"Session {first}" if first == last else f"Sessions {first} to {last}"
        return sessions if self.dated else f"{sessions}, time unknown"

    @property
    def period(self) -> str:
        if not self.dated:
            return f"{duration(self.seconds)} recorded"
        return f"{moment(self.time(0))} to {moment(self.time(self.seconds))} ({duration(self.seconds)})"

    @property
    def joins(self) -> list[float]:
        """Where an unknown length of time is left out of the axis."""
        return [] if self.dated else [start for start, _ in self.placed[1:]]

    def time(self, seconds: float) -> datetime:
        assert self.origin_ms is not None
        return from_ms(self.origin_ms + round(seconds * 1000), self.settings.zone)

    def wall_clock(self, seconds: Floats) -> Floats:
        """What a clock on the wall showed, in seconds since it showed 1970."""
        assert self.origin_ms is not None
        utc = self.origin_ms / 1000 + seconds
        quarters, which = np.unique(utc // _QUARTER_HOUR, return_inverse=True)
        zone = self.settings.zone
        offsets = (from_ms(int(quarter) * _QUARTER_HOUR * 1000, zone).utcoffset() for quarter in quarters)
        return np.asarray(utc + np.array([offset.total_seconds() if offset else 0 for offset in offsets])[which])

    # From here on, arrays have a row for each stored epoch.

    @cached_property
    def starts(self) -> Floats:
        epoch = float(self.settings.epoch)
        return np.concatenate([start + segment.epochs.number * epoch for start, segment in self.placed])

    @cached_property
    def samples(self) -> NDArray[np.int64]:
        return np.concatenate([segment.epochs.samples for segment in self.segments])

    @cached_property
    def stuck(self) -> Flags:
        return np.concatenate([segment.epochs.stuck for segment in self.segments])

    @cached_property
    def clipped(self) -> Flags:
        return np.concatenate([segment.epochs.clipped > 0 for segment in self.segments])

    @cached_property
    def covered(self) -> Flags:
        return self.samples >= LEAST_COVERAGE * self.settings.rate * self.settings.epoch

    def values(self, signals: Sequence[str]) -> Iterator[Floats]:
        """Of each of these signals in turn. NaN where the stored value says nothing about movement."""
        usable = self.covered & ~self.stuck
        for first in range(0, len(signals), _SIGNALS_AT_ONCE):
            for values in self._decoded(signals[first : first + _SIGNALS_AT_ONCE]):
                yield np.where(usable, values, np.nan)

    def _decoded(self, signals: Sequence[str]) -> Floats:
        """A row for each signal."""
        columns = [self.settings.signals.index(name) for name in signals]
        values, filled = np.empty((len(signals), len(self.starts))), 0
        for epochs in (segment.epochs for segment in self.segments):
            for rows in epochs.pieces():
                piece = to_physical(epochs.values[rows][:, columns], epochs.samples[rows], signals, self.settings.rate)
                values[:, filled : filled + len(piece)] = piece.T
                filled += len(piece)
        return values


def tracks_of(dump: Dump) -> list[Track]:
    tracks: list[Track] = []
    latest: dict[bool, Track] = {}
    for segment in dump.segments:
        dated = segment.start_ms is not None
        start = latest[dated].place_for(segment) if dated in latest else None
        if start is None:
            latest[dated] = Track(segment.start_ms)
            tracks.append(latest[dated])
        latest[dated].add(start or 0.0, segment)
    return tracks
