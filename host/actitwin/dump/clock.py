"""How far a segment's clock was from the true time, judged from the readings of two other clocks.

The device logs the host's time whenever a host sets it, and a DS3231's every hour. Neither can simply be
believed. One reading may be wild, and a host with a wrong clock also sets the DS3231 wrong, whose later
readings then have the right pace but the wrong base. A drift is the ms that the device gains in each ms.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from ..support.array_types import Integers

#: From a host reading its clock to the device logging it, at worst.
LATENCY_MS = 2000
#: A crystal is good to 100 ppm or so. Ten times that means that a clock was wrong.
CRYSTAL_DRIFT = 1e-3
# A Pico loses time at every wake, so in proportion to its rate: perhaps 180 ppm for each Hz.
_MOST_LOSS_PER_HZ = 250e-6
#: A series of DS3231 readings is believed up to this. Since it is far below 1, corrected times keep rising.
STEEPEST_DRIFT = 0.05
# How much warmth and supply may change a drift from one reading to the next.
_WANDER = 50e-6
_RTC_DRIFT = 2e-6  # The DS3231's data sheet, from 0 to 40 °C.
_RTC_JITTER_MS = 500
# A scheduled start is timed by the crystal, so slot 0 may come this far from the time in its header.
_MOST_DRIFT_WHILE_WAITING_MS = 600_000
#: Over less than this, latency may outweigh a crystal's error.
LEAST_MEASURED_MS = 1_800_000
_RECENT_MS = 3 * 3_600_000
_NEIGHBOURS = 2


class Reading(NamedTuple):
    #: Since slot 0, by the device's crystal.
    elapsed_ms: int
    #: Of the device's clock, over the one that was read.
    ahead_ms: int
    from_rtc: bool = False


@dataclass(frozen=True)
class Clock:
    #: UTC of slot 0 before any correction; None if nothing tells.
    start_ms: int | None
    #: "host", "rtc", "later reading" or "unknown".
    source: str
    #: How far ahead the device truly was, in order of time. The error runs straight from each to the next.
    known: tuple[Reading, ...] = (Reading(0, 0),)
    #: Before the first of those and after the last.
    drift_beyond: float = 0.0
    #: Readings that the others contradict.
    doubted: tuple[Reading, ...] = ()
    #: How far behind a wrong host left the DS3231, which is what dates the next segment.
    rtc_behind_ms: int = 0

    @property
    def measured_ms(self) -> int:
        """The time over which the drift was measured."""
        return self.known[-1].elapsed_ms - self.known[0].elapsed_ms

    @property
    def drift_ppm(self) -> float | None:
        """Positive if the device ran fast; None if it was not measured."""
        gained = self.known[-1].ahead_ms - self.known[0].ahead_ms
        return 1e6 * gained / (self.measured_ms - gained) if self.measured_ms else None

    def ahead_ms(self, elapsed_ms: Integers) -> Integers:
        """What to take from the device's own times to correct them."""
        at, ahead, _ = zip(*self.known, strict=True)
        beyond = elapsed_ms - np.clip(elapsed_ms, at[0], at[-1])
        corrections: Integers = np.rint(np.interp(elapsed_ms, at, ahead) + self.drift_beyond * beyond).astype(np.int64)
        return corrections


def could_be_drift(earlier: Reading, later: Reading, rate: int) -> bool:
    """Whether a working device that samples at `rate` Hz could have gained or lost that much between the two."""
    return _within(earlier, later, [CRYSTAL_DRIFT, -CRYSTAL_DRIFT - _MOST_LOSS_PER_HZ * max(rate, 10)], LATENCY_MS)


def _within(earlier: Reading, later: Reading, drifts: Sequence[float], slack_ms: float) -> bool:
    passed, gained = later.elapsed_ms - earlier.elapsed_ms, later.ahead_ms - earlier.ahead_ms
    return min(drifts) * passed - slack_ms <= gained <= max(drifts) * passed + slack_ms


def _drift(earlier: Reading, later: Reading) -> float:
    return (later.ahead_ms - earlier.ahead_ms) / (later.elapsed_ms - earlier.elapsed_ms)


def _is_gentle(earlier: Reading, later: Reading) -> bool:
    return later.elapsed_ms > earlier.elapsed_ms and abs(_drift(earlier, later)) <= STEEPEST_DRIFT


class ClockFit:
    """Goes through a segment's readings in order. `first` is the one that dated it; the rest come after it."""

    def __init__(self, first: Reading, later: list[Reading], rate: int, rtc_behind_ms: int) -> None:
        self._rate = rate
        self._jitter_ms = _RTC_JITTER_MS + 2 * 1000 // rate
        self._has_rtc = any(reading.from_rtc for reading in later)
        self._readings = [first, *later]
        self._known = [first._replace(ahead_ms=first.ahead_ms - rtc_behind_ms)]
        self._rtc_behind_ms = self._lasting_error_ms = rtc_behind_ms
        self._doubted: list[Reading] = []
        pairs = [(a, b) for a, b in pairwise(self._readings) if b.from_rtc and _is_gentle(a, b)]
        self._usual_drift = median(_drift(a, b) for a, b in pairs) if pairs else 0.0

    def clock(self, start_ms: int, source: str, duration_ms: int, session_drift: float) -> Clock:
        """`session_drift` serves if this segment's own readings span too little time."""
        sound: list[Reading] = []
        for index, reading in enumerate(self._readings[1:], 1):
            (self._doubted if self._is_wild(index) else sound).append(reading)
        if sound and sound[0].from_rtc and self._began_off_time():
            self._known = [sound[0]._replace(ahead_ms=sound[0].ahead_ms - self._rtc_behind_ms)]
        for reading in sound:
            self._weigh(reading)
        measured = self._known[-1].elapsed_ms - self._known[0].elapsed_ms
        enough = measured > 0 and measured >= min(LEAST_MEASURED_MS, duration_ms - measured)
        drift = self._recent_drift() if enough else session_drift
        return Clock(start_ms, source, tuple(self._known), drift, tuple(sorted(self._doubted)), self._lasting_error_ms)

    def _is_wild(self, index: int) -> bool:
        if self._has_rtc:
            # A host's reading may move the DS3231's base, which `_weigh` must see.
            return self._readings[index].from_rtc and self._stands_out(index, self._jitter_ms)
        agree = all(could_be_drift(a, b, self._rate) for a, b in pairwise(self._around(index)))
        return index < len(self._readings) - 1 and agree and self._stands_out(index, LATENCY_MS)

    def _began_off_time(self) -> bool:
        near = abs(self._readings[1].ahead_ms) <= _MOST_DRIFT_WHILE_WAITING_MS
        return near and all(each.from_rtc for each in self._around(0)) and self._stands_out(0, self._jitter_ms)

    def _around(self, index: int) -> list[Reading]:
        first = max(min(index - _NEIGHBOURS, len(self._readings) - 1 - 2 * _NEIGHBOURS), 0)
        return self._readings[first:index] + self._readings[index + 1 : first + 2 * _NEIGHBOURS + 1]

    def _stands_out(self, index: int, slack_ms: int) -> bool:
        """Where the drift changes or the base moves, a reading still lies among its neighbours' straight lines."""
        reading, around = self._readings[index], self._around(index)
        lines = [(a, _drift(a, b)) for a, b in pairwise(around) if a.elapsed_ms < b.elapsed_ms]
        if len(lines) < _NEIGHBOURS:
            return False
        # At either end the device may be on USB, where it never sleeps and so hardly drifts.
        if index < _NEIGHBOURS:
            lines.append((around[0], 0.0))
        if index >= len(self._readings) - _NEIGHBOURS:
            lines.append((around[-1], 0.0))
        expected = [a.ahead_ms + drift * (reading.elapsed_ms - a.elapsed_ms) for a, drift in lines]
        slack = slack_ms + _WANDER * min(abs(each.elapsed_ms - reading.elapsed_ms) for each in around)
        return not min(expected) - slack <= reading.ahead_ms <= max(expected) + slack

    def _weigh(self, reading: Reading) -> None:
        last, drift = self._known[-1], self._recent_drift()
        expected = last.ahead_ms + round(drift * (reading.elapsed_ms - last.elapsed_ms))
        errors = (0, self._rtc_behind_ms) if reading.from_rtc else (0,)
        error = min(errors, key=lambda each: abs(reading.ahead_ms - each - expected))
        rebased = reading._replace(ahead_ms=reading.ahead_ms - error)
        if self._is_credible(rebased, drift):
            self._rtc_behind_ms = self._lasting_error_ms = error
            self._keep(rebased)
            return
        self._doubted.append(reading)
        self._rtc_behind_ms = reading.ahead_ms - expected
        if not reading.from_rtc:
            self._lasting_error_ms = self._rtc_behind_ms

    def _is_credible(self, reading: Reading, drift: float) -> bool:
        last = self._known[-1]
        if reading.from_rtc:
            return _within(last, reading, [-STEEPEST_DRIFT, STEEPEST_DRIFT], self._jitter_ms)
        if not self._has_rtc:
            return could_be_drift(last, reading, self._rate)
        drifts = [each + wander for each in (0, drift, self._usual_drift) for wander in (-_WANDER, _WANDER)]
        return _within(last, reading, drifts, LATENCY_MS + _RTC_DRIFT * reading.elapsed_ms)

    def _keep(self, reading: Reading) -> None:
        """Of two readings so close that their jitter would bend time, the later one stands."""
        while len(self._known) > 1 and not _is_gentle(self._known[-1], reading):
            self._known.pop()
        if _is_gentle(self._known[-1], reading):
            self._known.append(reading)

    def _recent_drift(self) -> float:
        last = self._known[-1]
        old_enough = (each for each in reversed(self._known) if last.elapsed_ms - each.elapsed_ms >= _RECENT_MS)
        earlier = next(old_enough, self._known[0])
        return self._usual_drift if earlier is last else _drift(earlier, last)
