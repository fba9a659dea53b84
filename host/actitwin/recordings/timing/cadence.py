"""A first estimate of the sampling period, and of how far timestamps stray without a gap."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..streams.spill import Spill

_WINDOWS, _WINDOW_MARKS = 16, 8192
_STRIDE = 50
#: Timestamps closer than this may tell when a packet arrived, not when a sample was taken.
_BURST_SPACING = 0.0025


class Cadence(NamedTuple):
    period: float
    #: By how many seconds the step between two timestamps can be too long by chance.
    jitter: float
    #: The usual step between timestamps.
    tick: float
    #: Whether several rows share one timestamp.
    coarse: bool


def estimate_cadence(marks: Spill, fallback_rate: float | None) -> Cadence | None:
    """Look at windows spread over the file. None if there are too few timestamps to tell."""
    spacing = max(_WINDOW_MARKS, len(marks) // _WINDOWS)
    windows = [marks.read(first, first + _WINDOW_MARKS + 1) for first in range(0, len(marks), spacing)]
    if len(marks) < 2:
        return None
    rows, seconds = np.concatenate([np.diff(window, axis=0) for window in windows]).T
    tick = _lower_median(seconds)
    coarse = bool(rows.mean() > 1.1)
    if coarse:
        # The file may begin anywhere within its first timestamp.
        if len(rows) > 1:
            rows, seconds = rows[1:], seconds[1:]
        elif fallback_rate:
            return Cadence(1 / fallback_rate, 0.0, tick, coarse)
        else:
            return None
    if patterned := _from_pattern(rows, seconds):
        return Cadence(*patterned, tick, coarse)
    # Steps that are all multiples of a common shortest one are a grid with holes, however many.
    multiples = seconds / _lower_median(seconds[seconds < 1.5 * seconds.min()])
    on_grid = (np.abs(multiples - np.rint(multiples)) < 0.01).mean() > 0.95
    if on_grid and not coarse and (multiples < 1.5).mean() >= 0.2 and multiples.max() > 2.5:
        return Cadence(float(seconds[multiples < 1.5].mean()), 0.0, tick, coarse)
    period = _lower_median(seconds / rows)
    # Gaps only lengthen steps, so the short side shows the jitter alone.
    jitter = 0.0
    for _ in range(3):
        excess = seconds - rows * period
        jitter = max(-float(np.quantile(excess, 0.01, method="lower")), 0.0)
        usual = excess <= max(period / 2, 1.5 * jitter)
        period = float(seconds[usual].sum() / rows[usual].sum())
    return Cadence(period, jitter, tick, coarse)


def _from_pattern(rows: NDArray[np.float64], seconds: NDArray[np.float64]) -> tuple[float, float] | None:
    """Period and jitter where the usual step misleads, because long and short steps take turns."""
    if len(seconds) < 4 * _STRIDE:
        return None
    elapsed, counted = np.cumsum(seconds), np.cumsum(rows)
    spans, counts = elapsed[_STRIDE:] - elapsed[:-_STRIDE], counted[_STRIDE:] - counted[:-_STRIDE]
    usual, period = _lower_median(seconds), _lower_median(spans / counts)
    low, high = np.quantile(spans - counts * period, [0.1, 0.9])
    if usual < _BURST_SPACING and period > 1.5 * usual:
        jitter = float(np.quantile(seconds, 0.99))
    elif high - low <= 1.01 * usual and period > 1.03 * usual:  # Such as 80 Hz, in hundredths of a second.
        jitter = usual
    else:
        return None
    steady = seconds <= period + 1.5 * jitter
    return float(seconds[steady].sum() / rows[steady].sum()), jitter


def _lower_median(values: NDArray[np.float64]) -> float:
    return float(np.quantile(values, 0.5, method="lower"))
