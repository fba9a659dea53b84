"""How far a correct device can be from the ideal reference. docs/accuracy.md derives each line.

Everything here is in units, 64,000 to 1 g, until `Bounds` turns it into the signal's own unit.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..signals import AXES, DATASETS, SIGNALS, Signal, datasets_for
from ..signals.arithmetic import UNITS_PER_COUNT, UNITS_PER_G, Arithmetic
from .filter_gains import gains

#: After a loss the ideal reference has no checkpoint. This long on, what it missed is worth under a unit.
SETTLING_SECONDS = 60
_ROUNDING = 0.5
# Two floors take up to 2 from a variance, which moves its root by up to √2; then the root is rounded.
_SPREAD_FLOORS = 2.0
_SPREAD_ERROR = math.sqrt(_SPREAD_FLOORS) + _ROUNDING
# For the ideal reference's own float64 rounding.
_FLOAT_SLACK = 0.01
_COARSE_FROM = 131072


class Reach(NamedTuple):
    """A dataset's least and greatest value, and its greatest error in any sample."""

    low: float
    high: float
    error: float

    @property
    def peak(self) -> float:
        return max(-self.low, self.high)


def reaches(arithmetic: Arithmetic, extremes: NDArray[np.int64]) -> dict[str, Reach]:
    """`extremes` holds the least and the greatest count on each axis."""
    found = dict(zip(AXES, _axes(arithmetic.calibration, extremes), strict=True))
    for name in datasets_for(SIGNALS[signal] for signal in arithmetic.signals):
        if name not in found:
            found[name] = _derive(name, [found[source] for source in DATASETS[name].inputs], arithmetic)
    return found


def _axes(calibration: tuple[int, ...], extremes: NDArray[np.int64]) -> list[Reach]:
    matrix = np.eye(3)
    matrix[np.tril_indices(3)] += np.array(calibration[:6]) / 2**15
    ends = matrix * extremes[:, None, :] * UNITS_PER_COUNT
    low, high = (end.sum(axis=1) + calibration[6:] for end in (ends.min(axis=0), ends.max(axis=0)))
    return [Reach(a, b, _ROUNDING * any(calibration[:6])) for a, b in zip(low.tolist(), high.tolist(), strict=True)]


def _derive(name: str, inputs: list[Reach], arithmetic: Arithmetic) -> Reach:
    dataset, (low, high, error) = DATASETS[name], inputs[0]
    match dataset.operation:
        case "choice":
            return inputs[arithmetic.axis]
        case "norm":
            peak = math.hypot(*(each.peak for each in inputs))
            return Reach(0, peak, math.hypot(*(each.error for each in inputs)) + _ROUNDING)
        case "distance":
            return Reach(0, max(high - UNITS_PER_G, UNITS_PER_G - low), error)
        case "sum":
            return Reach(*(a + b for a, b in zip(*inputs, strict=True)))
        case "difference":
            return Reach(low - high, high - low, 2 * error)
        case "median":
            return Reach(0, high, error + _ROUNDING)
    assert dataset.filter
    # Both filters treat a constant alike, so only the swing about the middle of the range can tell them apart.
    gain, swing = gains(dataset.filter, arithmetic.rate), (high - low) / 2
    peak = gain.signal * inputs[0].peak
    return Reach(-peak, peak, gain.signal * error + gain.mismatch * swing + gain.rounding)


class Bounds:
    def __init__(self, arithmetic: Arithmetic, extremes: NDArray[np.int64], settling: bool = False) -> None:
        self._arithmetic = arithmetic
        self._reaches = reaches(arithmetic, extremes)
        self._signals = [SIGNALS[name] for name in arithmetic.signals]
        self._allowance = _FLOAT_SLACK + settling

    def margins(self) -> dict[str, float]:
        """For each threshold signal: a sample within this many g of the threshold may fall on either side."""
        found = {}
        for signal in self._signals:
            if signal.accumulator in ("crossings", "time_above"):
                fixed = self._arithmetic.threshold is not None
                margin = self._error(signal) if fixed else 2 * self._kept_error(signal) + _ROUNDING + _SPREAD_ERROR
                found[signal.name] = margin / UNITS_PER_G
        return found

    def of(
        self, ideal: NDArray[np.float64], samples: NDArray[np.int64], doubtful: NDArray[np.int64]
    ) -> NDArray[np.float64]:
        """For consecutive epochs of the ideal reference, a bound for each value."""
        bounds = np.empty_like(ideal)
        for column, signal in enumerate(self._signals):
            bounds[:, column] = self._bound(signal, ideal[:, column], samples, doubtful[:, column])
        return bounds

    def _error(self, signal: Signal) -> float:
        return max(self._reaches[name].error for name in signal.datasets) + self._allowance

    def _kept_error(self, signal: Signal) -> float:
        if signal.datasets != ("ufm",):
            return self._error(signal)
        return self._error(signal) + (2 if self._reaches["ufm"].high < _COARSE_FROM else 16)

    def _bound(
        self,
        signal: Signal,
        ideal: NDArray[np.float64],
        samples: NDArray[np.int64],
        doubtful: NDArray[np.int64],
    ) -> NDArray[np.float64] | float:
        error, numbers = self._error(signal), self._arithmetic
        match signal.accumulator:
            case "mean" | "excess":
                return error / UNITS_PER_G
            case "integral" | "net_integral" | "capped_integral":
                return samples.astype(np.float64) * error / numbers.rate / UNITS_PER_G
            case "mad":
                return (self._kept_error(signal) + _ROUNDING) / UNITS_PER_G
            case "eeac":
                return (math.sqrt(3) * (2 * error + _ROUNDING) + _ROUNDING) / UNITS_PER_G
            case "ai_seconds":
                return numbers.epoch * (error + _ROUNDING + _SPREAD_ERROR) / UNITS_PER_G
            case "time_above":
                return (doubtful + 1e-6) / numbers.rate
            case "crossings":
                # A doubtful sample touches two changes, and one at an epoch's end touches the next epoch.
                return np.asarray(2 * doubtful + np.r_[False, doubtful[:-1] > 0], np.float64)
        # AI: the noise is subtracted from the square, so the error is carried through the square too.
        value, slip = ideal * UNITS_PER_G, error + _ROUNDING
        room = slip * (2 * np.sqrt(value**2 + numbers.noise**2 / 3) + slip) + _SPREAD_FLOORS
        widest = np.maximum(np.sqrt(value**2 + room) - value, value - np.sqrt(np.maximum(value**2 - room, 0)))
        return np.asarray((widest + _ROUNDING) / UNITS_PER_G)
