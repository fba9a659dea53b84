"""Gives each segment its clock, from its own readings and from the segments beside it in its session."""

from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from .clock import CRYSTAL_DRIFT, LATENCY_MS, STEEPEST_DRIFT, Clock, ClockFit, Reading, could_be_drift
from .headers import PLAUSIBLE_MS
from .model import Segment

# An idle device wakes less often and drifts otherwise, so later readings say little about the recording.
_SOON_AFTER_MS = 60_000
# An hour past the last reading, at the most that a Pico drifts.
_END_UNCERTAINTY_MS = 90_000
# Each is weighed against every other.
_MOST_CANDIDATES = 32


def set_clocks(segments: list[Segment]) -> None:
    for _, group in groupby(segments, lambda segment: segment.header.session):
        session = list(group)
        _hand_readings_back(session)
        _fit_session(session, 0.0)
        best = max(session, key=lambda segment: segment.clock.measured_ms)
        if len(session) > 1 and 2 * best.clock.measured_ms >= best.duration_ms and best.clock.drift_beyond:
            _fit_session(session, best.clock.drift_beyond)
        for segment, following in pairwise(session):
            segment.clock = _ending_before(segment, following)


def readings_of(segment: Segment, start_ms: int) -> list[Reading]:
    """The host's and the DS3231's, in order, if slot 0 fell at `start_ms`."""
    sources = ((segment.rtc_readings, True), (segment.clock_readings, False))
    found = [Reading(ms, start_ms + ms - utc, from_rtc) for pairs, from_rtc in sources for ms, utc in pairs]
    return sorted(found, key=lambda reading: reading.elapsed_ms)


def _hand_readings_back(session: list[Segment]) -> None:
    """The crystal runs on through a suspension, so a reading after one also dates the segment before it."""
    for later, earlier in pairwise(reversed(session)):
        linked = later.after_previous_ms and later.header.segment == earlier.header.segment + 1
        if linked and earlier.header.start_ms is None:
            earlier.clock_readings += [(ms + later.after_previous_ms, utc) for ms, utc in later.clock_readings]


def _fit_session(session: list[Segment], drift: float) -> None:
    latest: Segment | None = None
    for segment in session:
        if segment.header.start_ms is None:
            segment.clock = _counted_back(segment, latest, drift)
        else:
            behind = _inherited_error_ms(segment, latest)
            segment.clock = _fit(segment, segment.header.start_ms, Reading(0, 0), behind, drift)
        latest = latest if segment.start_ms is None else segment


def _inherited_error_ms(segment: Segment, before: Segment | None) -> int:
    """A DS3231 that a host set wrong dates the next segment wrong too, unless mending that would turn time back."""
    if before is None or segment.header.start_ms is None or segment.header.time_source != "rtc":
        return 0
    behind = before.clock.rtc_behind_ms
    resumed = segment.header.start_ms + behind + segment.outage * 1000 // segment.rate
    in_order = resumed >= _corrected_ms(before.clock, before.duration_ms) - _END_UNCERTAINTY_MS
    return behind if in_order and resumed in PLAUSIBLE_MS else 0


def _fit(segment: Segment, start_ms: int, first: Reading, rtc_behind_ms: int, drift: float) -> Clock:
    later = [each for each in readings_of(segment, start_ms) if each.elapsed_ms > first.elapsed_ms]
    if any(each.from_rtc for each in later):
        later = [each for each in later if each.elapsed_ms <= segment.duration_ms + _SOON_AFTER_MS]
    source = "later reading" if segment.header.start_ms is None else segment.header.time_source
    return ClockFit(first, later, segment.rate, rtc_behind_ms).clock(start_ms, source, segment.duration_ms, drift)


def _counted_back(segment: Segment, before: Segment | None, drift: float) -> Clock:
    """From the earliest of the readings that most others agree with. It cannot begin before `before` ended."""
    # With slot 0 put at 1970, each reading's lead is minus the start that it implies.
    readings = readings_of(segment, 0)[:_MOST_CANDIDATES]
    earliest = _latest_end_ms(before)
    possible = readings
    if before and earliest is not None:
        slack = LATENCY_MS + CRYSTAL_DRIFT * before.duration_ms
        possible = [each for each in readings if -each.ahead_ms >= earliest - slack - CRYSTAL_DRIFT * each.elapsed_ms]
    if not possible:
        overlapping = readings_of(segment, earliest) if earliest is not None else []
        return Clock(None, "unknown", doubted=tuple(overlapping))

    def supporters(reading: Reading) -> int:
        return sum(could_be_drift(min(reading, other), max(reading, other), segment.rate) for other in possible)

    chosen = max(possible, key=supporters)
    start = -chosen.ahead_ms if earliest is None else max(-chosen.ahead_ms, earliest)
    first = chosen._replace(ahead_ms=chosen.ahead_ms + start)
    clock = _fit(segment, start, first, 0, drift)
    passed_over = tuple(each for each in readings_of(segment, start) if each.elapsed_ms < first.elapsed_ms)
    clock = replace(clock, doubted=passed_over + clock.doubted)
    if earliest is None or _corrected_ms(clock, 0) >= earliest:
        return clock
    # The power came back no sooner than it failed, which is as good as a reading at slot 0.
    opening = Reading(0, start - earliest)
    gentle = abs(clock.known[0].ahead_ms - opening.ahead_ms) < STEEPEST_DRIFT * clock.known[0].elapsed_ms
    return replace(clock, known=(opening, *clock.known) if gentle else (opening,))


def _latest_end_ms(segment: Segment | None) -> int | None:
    if segment is None or segment.start_ms is None:
        return None
    return max(segment.start_ms + segment.duration_ms, _corrected_ms(segment.clock, segment.duration_ms))


def _corrected_ms(clock: Clock, elapsed_ms: int) -> int:
    assert clock.start_ms is not None
    return clock.start_ms + elapsed_ms - int(clock.ahead_ms(np.array([elapsed_ms]))[0])


def _ending_before(segment: Segment, following: Segment) -> Clock:
    """Going on past the last reading is a guess, and must not run into the samples of the next segment."""
    clock = segment.clock
    if clock.start_ms is None or following.start_ms is None:
        return clock
    resumed = _corrected_ms(following.clock, following.outage * 1000 // following.rate)
    overshoot = _corrected_ms(clock, segment.duration_ms) - resumed
    guessed = segment.duration_ms - clock.known[-1].elapsed_ms
    if guessed <= 0 or not 0 < overshoot <= (CRYSTAL_DRIFT + abs(clock.drift_beyond)) * guessed:
        return clock
    return replace(clock, drift_beyond=clock.drift_beyond + overshoot / guessed)
