"""Finds which moment of a second logger's recording belongs to each moment of ours.

Neither the loggers' clocks nor their axes are trusted. A few windows of distinct movement are looked for
anywhere in the other recording, by a measure that no rotation changes. Those that lie on one straight line
give a first map of time, which a fit of all three axes then refines window by window.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage, signal

from ...recordings import Recording, resample
from ...support.array_types import Flags, Floats, Integers
from ...support.progress import progress

#: Loggers differ in how they treat fast movement, so both are compared below a quarter of this rate.
HIGHEST_RATE = 10
_PASSED = 0.25
_FILTER_TAPS = 21
#: In samples: 15 s at 10 Hz.
WINDOW = 150
#: A window whose axes together stray this far from their means, in g, holds movement rather than noise.
_LIVELY_G = 0.02
_MOST_ANCHORS, _MOST_WINDOWS = 32, 1000
#: An anchor must correlate this well, and leave at most this share of what its best rival leaves unexplained.
_LEAST_CORRELATION, _MARGIN = 0.7, 0.6
#: Beyond this, one peak is no better than another, since the parabola through it is not exact.
_MOST_CORRELATION = 0.999
#: Movement repeats itself if it correlates this well again within half a window.
_REPETITIVE = 0.97
#: In samples: how far an anchor may lie from the line.
_SCATTER = 3
#: A sensor's own oscillator can be a few per cent off, and any clock wanders a little with temperature.
_MOST_CLOCK_ERROR, _WANDER = 0.03, 10e-6
_REFINEMENTS = 6
#: Aliasing and the sensors' bandwidths bias the movement within a window, but hardly its mean, which so weighs more.
_WEIGHT_WITHIN = 0.2
#: A window agrees if the fit leaves less than this share of its movement.
_MOST_RESIDUAL = 0.5
#: Floors under divisors, which keep rounding from making a correlation out of stillness.
_LEAST_SPREAD, _NEGLIGIBLE = 1e-6, 1e-9


class Movement:
    """A recording's slow movement in memory, in g, with NaN where it has no data."""

    def __init__(self, recording: Recording, rate: float) -> None:
        slowed = resample(recording, rate)
        xyz = np.full((slowed.length, 3), np.nan, np.float32)
        for start, block in slowed.blocks():
            xyz[start : start + len(block)] = block
        taps = signal.firwin(_FILTER_TAPS, _PASSED, fs=1)
        self.xyz: NDArray[np.float32] = ndimage.convolve1d(xyz, taps, axis=0, mode="constant", cval=np.nan)
        #: The size of each step, which no rotation changes. Smoothed, it depends little on where the samples fall.
        self.pace = np.sqrt(ndimage.gaussian_filter1d((np.diff(self.xyz, axis=0) ** 2).sum(axis=1), sigma=1))
        windows = self.xyz[: len(self.pace) // WINDOW * WINDOW].reshape(-1, WINDOW, 3)
        #: The first sample of each window that holds movement.
        self.lively: Integers = WINDOW * np.flatnonzero(np.sqrt(windows.var(axis=1).sum(axis=1)) > _LIVELY_G)

    def at(self, positions: Floats) -> Floats:
        """Between the samples, by Lagrange's polynomial through the nearest six."""
        nodes = range(-2, 4)
        whole = np.floor(positions).astype(np.int64)
        values = np.zeros((*positions.shape, 3))
        for node in nodes:
            weight = np.prod([(positions - whole - other) / (node - other) for other in nodes if other != node], axis=0)
            # Both ends are NaN, so whatever lies beyond them is too.
            values += weight[..., None] * self.xyz.take(whole + node, axis=0, mode="clip")
        return values

    def most_distinct(self, count: int) -> Integers:
        """Lively windows from all over the recording, preferring those in which the movement changes."""
        paces = self.pace[self.lively[:, None] + np.arange(WINDOW)].reshape(-1, WINDOW // HIGHEST_RATE, HIGHEST_RATE)
        change = np.nan_to_num(paces.mean(axis=2).std(axis=1))
        groups = np.array_split(np.arange(len(self.lively)), min(count, len(self.lively)))
        return self.lively[[group[change[group].argmax()] for group in groups]]


@dataclass(frozen=True)
class TimeMap:
    """From our samples to theirs: a straight line through these points, and their wander about it."""

    ours: Floats
    theirs: Floats

    @property
    def line(self) -> tuple[float, float]:
        """Their samples for each of ours, and their position at our first."""
        slope, start = np.polyfit(self.ours, self.theirs, 1)
        return float(slope), float(start)

    def __call__(self, positions: Floats) -> Floats:
        slope, _ = self.line
        return slope * positions + np.interp(positions, self.ours, self.theirs - slope * self.ours)


class Search(NamedTuple):
    #: None unless at least two anchors agree.
    time_map: TimeMap | None
    #: Whether most windows were found well, but again a few beats further on.
    repetitive: bool


def search(ours: Movement, theirs: Movement) -> Search:
    """Look for windows of the shorter recording in the longer. Both must have lively windows."""
    shorter, longer = sorted((ours, theirs), key=lambda each: len(each.pace))
    starts = shorter.most_distinct(_MOST_ANCHORS)
    places, best, rival, next_beat = _find(shorter.pace[starts[:, None] + np.arange(WINDOW)], longer.pace).T
    distinct = (best > _LEAST_CORRELATION) & (1 - best < _MARGIN * (1 - rival))
    pairs = np.column_stack([starts, places] if shorter is ours else [places, starts])[distinct] + WINDOW / 2
    pairs = pairs[np.argsort(pairs[:, 0])]
    pairs = pairs[_on_one_line(*pairs.T)]
    return Search(TimeMap(*pairs.T) if len(pairs) else None, bool(np.median(next_beat) > _REPETITIVE))


def _find(windows: NDArray[np.float32], pace: NDArray[np.float32]) -> Floats:
    """For each window, the `_peaks` of its correlation with `pace`."""
    pace = np.nan_to_num(pace)
    sums, squares = (np.r_[0, np.cumsum(pace.astype(np.float64) ** power)] for power in (1, 2))
    spread = squares[WINDOW:] - squares[:-WINDOW] - (sums[WINDOW:] - sums[:-WINDOW]) ** 2 / WINDOW
    scale = (np.maximum(spread, _LEAST_SPREAD) ** -0.5).astype(np.float32)
    found = []
    with progress("aligning", len(windows)) as reached:
        for window in np.nan_to_num(windows):
            centred = window - window.mean()
            unit = centred / max(np.linalg.norm(centred), _NEGLIGIBLE)
            found.append(_peaks(signal.oaconvolve(pace, unit[::-1], "valid") * scale))
            reached(len(found))
    return np.array(found)


def _peaks(correlation: NDArray[np.float32]) -> tuple[float, float, float, float]:
    """The place and height of the highest peak, and the height of the next: anywhere, and nearby."""
    padded = np.pad(correlation, 1, mode="edge")
    peaks = np.flatnonzero((correlation >= padded[:-2]) & (correlation >= padded[2:]))
    before, top, after = (padded[peaks + step] for step in range(3))
    # The top of a parabola through each peak and its two neighbours.
    between = (after - before) / (2 * np.maximum(2 * top - before - after, _NEGLIGIBLE))
    heights = np.minimum(top + between * (after - before) / 4, _MOST_CORRELATION)
    best = heights.argmax()
    others = np.where(peaks == peaks[best], 0, heights)
    nearby = others[np.abs(peaks - peaks[best]) < WINDOW / 2]
    return peaks[best] + between[best], heights[best], others.max(), nearby.max()


def _on_one_line(ours: Floats, theirs: Floats) -> Flags:
    """The largest set of anchors that one clock error explains."""
    best = np.zeros(len(ours), np.bool_)
    for a, b in combinations(range(len(ours)), 2):
        apart = ours[b] - ours[a]
        if apart > WINDOW / 2 and abs(theirs[b] - theirs[a] - apart) <= _MOST_CLOCK_ERROR * apart:
            expected = theirs[a] + (ours - ours[a]) * (theirs[b] - theirs[a]) / apart
            near = np.abs(theirs - expected) <= _SCATTER + _WANDER * np.abs(ours - ours[a])
            best = max(best, near, key=np.count_nonzero)
    return best


class Fit(NamedTuple):
    """The lively windows that both loggers recorded, as (window, sample, axis), and theirs ≈ ours @ matrix + offset."""

    positions: Floats
    ours: Floats
    theirs: Floats
    matrix: Floats
    offset: Floats
    agrees: Flags
    time_map: TimeMap

    @property
    def residuals(self) -> Floats:
        return self.theirs - self.ours @ self.matrix - self.offset


def refine(ours: Movement, theirs: Movement, time_map: TimeMap) -> Fit | None:
    """Fit the axes and each window's lag in turn. None if fewer than two windows can be made to agree."""
    middles = time_map(ours.lively.astype(np.float64) + WINDOW / 2)
    starts = ours.lively[(middles > 0) & (middles < len(theirs.xyz))]
    if not len(starts):
        return None
    starts = starts[:: len(starts) // _MOST_WINDOWS + 1]
    positions = starts[:, None] + np.arange(WINDOW, dtype=np.float64)
    own = sliding_window_view(ours.xyz, WINDOW, axis=0)[starts].transpose(0, 2, 1).astype(np.float64)
    # Only near the anchors is it known that the loggers moved together.
    agrees = np.isin(np.arange(len(starts)), np.abs(starts + WINDOW / 2 - time_map.ours[:, None]).argmin(axis=1))
    for _ in range(_REFINEMENTS):
        mapped = time_map(positions)
        other = theirs.at(mapped)
        whole = ~np.isnan(other).any(axis=(1, 2))
        used = whole & agrees
        if not used.any():
            return None
        matrix, offset = _least_squares(own[used], other[used])
        left, slope = (_centred(each) for each in (own @ matrix - other, np.gradient(other, axis=1)))
        share = _power(left) / np.maximum(_power(_centred(other)), _NEGLIGIBLE)
        agrees = whole & (share < _MOST_RESIDUAL**2)
        if np.count_nonzero(agrees) < 2:
            return None
        fit = Fit(positions[whole], own[whole], other[whole], matrix, offset, agrees[whole], time_map)
        # One step of Gauss and Newton for each window's own lag.
        steps = (left * slope).sum(axis=(1, 2))[agrees] / _power(slope)[agrees]
        time_map = TimeMap(positions[agrees].mean(axis=1), mapped[agrees].mean(axis=1) + steps)
    return fit


def _least_squares(ours: Floats, theirs: Floats) -> tuple[Floats, Floats]:
    ours, theirs = (each - (1 - _WEIGHT_WITHIN) * _centred(each) for each in (ours, theirs))
    given = np.column_stack([ours.reshape(-1, 3), np.ones(ours.size // 3)])
    solution = np.linalg.lstsq(given, theirs.reshape(-1, 3))[0].astype(np.float64)
    return solution[:3], solution[3]


def _centred(windows: Floats) -> Floats:
    centred: Floats = windows - windows.mean(axis=1, keepdims=True)
    return centred


def _power(windows: Floats) -> Floats:
    power: Floats = (windows**2).sum(axis=(1, 2))
    return power
