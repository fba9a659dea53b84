"""The time of each slot: by the device's clock, or corrected by the host's readings of that clock."""

import numpy as np

from ..support.array_types import Integers
from .model import Segment

# A crystal is good to 100 ppm or so. Far more than that means that one of the two clocks was wrong.
_MOST_DRIFT = 1e-3
_MOST_LATENCY_MS = 2000


def clock_error(segment: Segment) -> tuple[int, int] | None:
    """At the last reading: ms since slot 0, and how many ms the device's clock was ahead."""
    if segment.header.start_ms is None or not segment.clock_readings:
        return None
    elapsed, utc = segment.clock_readings[-1]
    return (elapsed, segment.header.start_ms + elapsed - utc) if elapsed > 0 else None


def is_drift(elapsed: int, ahead: int) -> bool:
    return abs(ahead) <= _MOST_LATENCY_MS + _MOST_DRIFT * elapsed


def times_ms(segment: Segment, slots: Integers, corrected: bool) -> Integers | None:
    """UTC, or None if it is not known.

    Correction spreads the measured error evenly over the segment. It also dates a segment that began
    with no time, by counting back from the reading.
    """
    elapsed = slots * (1000 // segment.rate)
    if segment.header.start_ms is None:
        if not (corrected and segment.clock_readings):
            return None
        read_after, utc = segment.clock_readings[-1]
        return utc - read_after + elapsed
    if corrected and (error := clock_error(segment)) and is_drift(*error):
        elapsed = elapsed - np.rint(np.interp(elapsed, [0, error[0]], [0, error[1]])).astype(np.int64)
    return segment.header.start_ms + elapsed
