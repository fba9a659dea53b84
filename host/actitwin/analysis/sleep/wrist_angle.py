"""Sleep from the angle of the wrist: the method of van Hees et al. (2018), known as HDCZA."""

import numpy as np
import polars as pl
from scipy import ndimage

from ...recordings import Recording
from ...support.array_types import Flags, Floats, Integers
from ...support.progress import progress
from ..stillness import LEAST_COVERAGE, lasting, runs

STEP_SECONDS = 5
_A_MINUTE = 60 // STEP_SECONDS
# As in GGIR, posture is followed at about 10 Hz, and the day's threshold is kept within these degrees.
_POSTURE_RATE = 10
_THRESHOLD_LIMITS = (0.13, 0.5)
_PERCENTILE, _FACTOR = 10, 15
_SHORTEST_REST, _LONGEST_BREAK = 30 * _A_MINUTE, 60 * _A_MINUTE
_POSTURE_CHANGE_DEGREES, _SHORTEST_BOUT = 5, 5 * _A_MINUTE


def z_angles(recording: Recording) -> Floats:
    """For each 5 s, the mean angle in degrees between the z axis and the horizontal; NaN where data are missing."""
    stride = max(int(recording.rate // _POSTURE_RATE), 1)
    a_step = STEP_SECONDS * recording.rate
    reach = int(a_step / stride) // 2
    totals, counts = np.zeros((2, int((recording.length - 1) / a_step) + 1))

    def add(slots: Integers, axes: Floats, wanted: slice) -> None:
        x, y, z = (ndimage.median_filter(axis, 2 * reach + 1, mode="nearest")[wanted] for axis in axes)
        if len(steps := (slots[wanted] / a_step).astype(np.int64)):
            span = slice(steps[0], steps[-1] + 1)
            totals[span] += np.bincount(steps - steps[0], np.arctan2(z, np.sqrt(x * x + y * y)))
            counts[span] += np.bincount(steps - steps[0])

    # A median keeps a step sharp, so the samples on either side of a gap can be filtered as neighbours.
    slots, axes, done = np.empty(0, np.int64), np.empty((3, 0)), 0
    with progress("Following the wrist's angle", recording.length) as reached:
        for start, xyz in recording.blocks():
            skipped = -start % stride
            slots = np.concatenate([slots, np.arange(start + skipped, start + len(xyz), stride)])
            axes = np.concatenate([axes, xyz[skipped::stride].T], axis=1)
            if len(slots) > 3 * reach:
                add(slots, axes, slice(done, len(slots) - reach))
                slots, axes, done = slots[len(slots) - 2 * reach :], axes[:, len(slots) - 2 * reach :], reach
            reached(start + len(xyz))
    if len(slots):
        add(slots, axes, slice(done, None))
    covered = counts >= LEAST_COVERAGE * a_step / stride
    return np.degrees(np.divide(totals, counts, out=np.full_like(totals, np.nan), where=covered))


def sleep_windows(angles: Floats, days: Integers) -> Integers:
    """Rows of [first, end) in steps: the longest rest of each day. `days` numbers each step's noon-to-noon day."""
    changes = pl.Series(_changes(angles), nan_to_null=True)
    typical = changes.rolling_median(5 * _A_MINUTE, min_samples=5 * _A_MINUTE // 2, center=True).to_numpy()
    resting = np.zeros(len(angles), np.bool_)
    for steps in np.split(np.arange(len(angles)), np.flatnonzero(np.diff(days)) + 1):
        if not np.isnan(day := typical[steps]).all():
            resting[steps] = day < np.clip(np.nanpercentile(day, _PERCENTILE) * _FACTOR, *_THRESHOLD_LIMITS)
    rests = runs(lasting(resting, _SHORTEST_REST + 1))
    if not len(rests):
        return rests
    apart = rests[1:, 0] - rests[:-1, 1] >= _LONGEST_BREAK
    joined = np.column_stack([rests[np.r_[True, apart], 0], rests[np.r_[apart, True], 1]])
    # A rest belongs whole to the day of its middle, so that sleeping past noon does not cut it in two.
    longest_first = np.argsort(joined[:, 0] - joined[:, 1], kind="stable")
    _, firsts = np.unique(days[joined[longest_first].sum(axis=1) // 2], return_index=True)
    return joined[longest_first[firsts]]


def asleep(angles: Floats, windows: Integers) -> Flags:
    """The steps within a window at which the angle has held within 5° a step for 5 minutes (van Hees et al., 2015)."""
    within = np.zeros(len(angles), np.bool_)
    for first, end in windows:
        within[first:end] = True
    return within & lasting(_changes(angles) <= _POSTURE_CHANGE_DEGREES, _SHORTEST_BOUT)


def _changes(angles: Floats) -> Floats:
    return np.abs(np.diff(angles, prepend=angles[:1]))
