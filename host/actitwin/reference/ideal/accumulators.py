"""From datasets to one value for each epoch, for every accumulator that needs no memory of earlier epochs."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...support.array_types import Floats, Integers
from ...support.jit import jit
from ..framing import Frame, Spans
from .datasets import ACTIWATCH_RANGE_G, norm

_MOVISENS_CAP_G = 0.384
_ACTIWATCH_RATE, _ACTIWATCH_FULL_SCALE, _ACTIWATCH_DEAD_BAND = 32, 128, 2


def of_one_dataset(accumulator: str, v: Floats, frame: Frame) -> Floats:
    epochs = frame.epochs
    match accumulator:
        case "total":
            return epochs.sum(v)
        case "mean":
            return epochs.mean(v)
        case "excess":
            return _mean_excess(v, np.ones(len(epochs.sizes)), epochs)
        case "integral":
            return _integral(np.abs(v), frame)
        case "net_integral":
            return np.abs(_integral(v - 1, frame))
        case "capped_integral":
            return _integral(np.minimum(np.abs(v), _MOVISENS_CAP_G), frame)
        case "simpson_integral":
            return _integral(_simpson_weights(epochs) * np.abs(v), frame)
        case "simpson_net_integral":
            return np.abs(_integral(_simpson_weights(epochs) * (v - 1), frame))
        case "mad":
            # As much lies below a mean as above it.
            return 2 * _mean_excess(v, epochs.mean(v), epochs)
        case "actiwatch":
            return _actiwatch_counts(v, frame)
    raise ValueError(f"no accumulator {accumulator!r} takes one dataset")


def of_three_axes(
    accumulator: str, axes: Sequence[Floats], frame: Frame, noise_variance: float, sigma0: float
) -> Floats:
    match accumulator:
        case "ai":
            total = 3 * mean_variance(axes, frame.epochs)
            return np.sqrt(np.maximum((total - noise_variance) / 3, 0))
        case "ai_seconds":
            return frame.seconds_by_epoch.sum(np.sqrt(mean_variance(axes, frame.seconds)))
        case "ai_bai":
            unbiased = mean_variance(axes, frame.seconds, ddof=1)
            return frame.seconds_by_epoch.sum(np.sqrt(np.maximum(unbiased / sigma0**2 - 1, 0)))
        case "eeac":
            return frame.epochs.mean(norm(*(deviations(axis, frame.seconds) for axis in axes)))
    raise ValueError(f"no accumulator {accumulator!r} takes three axes")


def deviations(values: Floats, spans: Spans) -> Floats:
    means = spans.repeat(spans.mean(values))
    return np.subtract(values, means, out=means)


def mean_variance(datasets: Sequence[Floats], spans: Spans, ddof: int = 0) -> Floats:
    """Each dataset's variance over each span, averaged over the datasets. A lone sample has none."""
    squares = sum(spans.sum(np.square(deviations(values, spans))) for values in datasets)
    variances: Floats = squares / (len(datasets) * np.maximum(spans.sizes - ddof, 1))
    return variances


def _mean_excess(values: Floats, levels: Floats, spans: Spans) -> Floats:
    """The mean of max(value − level, 0) over each span."""
    totals = np.empty(len(levels))
    _sum_excess(values, levels, spans.bounds, totals)
    return totals / spans.sizes


@jit
def _sum_excess(values: Floats, levels: Floats, bounds: Integers, totals: Floats) -> None:
    for span, level in enumerate(levels):
        v = values[bounds[span] : bounds[span + 1]]
        # Four sums, so that no addition waits for the one before.
        a = b = c = d = 0.0
        for i in range(len(v) // 4):
            a += max(v[4 * i] - level, 0.0)
            b += max(v[4 * i + 1] - level, 0.0)
            c += max(v[4 * i + 2] - level, 0.0)
            d += max(v[4 * i + 3] - level, 0.0)
        for i in range(len(v) // 4 * 4, len(v)):
            a += max(v[i] - level, 0.0)
        totals[span] = a + b + c + d


def _integral(values: Floats, frame: Frame) -> Floats:
    return frame.epochs.sum(values) / frame.grid.rate


def _simpson_weights(epochs: Spans) -> Floats:
    return np.concatenate([_simpson_rule(size) for size in epochs.sizes.tolist()])


@lru_cache(maxsize=4)
def _simpson_rule(size: int) -> Floats:
    """The 3/8 rule, with trapezoids for one or two intervals left over.

    n samples span n − 1 intervals but stand for n, so the weights are scaled to sum to n.
    """
    if size == 1:
        return np.ones(1)
    weights, covered = np.zeros(size), (size - 1) // 3 * 3
    for offset, weight in enumerate((3 / 8, 9 / 8, 9 / 8, 3 / 8)):
        weights[offset : covered + offset : 3] += weight
    weights[covered:-1] += 1 / 2
    weights[covered + 1 :] += 1 / 2
    return weights * size / (size - 1)


def _actiwatch_counts(band: Floats, frame: Frame) -> Floats:
    # The band ends at 11 Hz, so going down to 32 Hz only takes the first sample of each 32nd of a second.
    grid, slots = frame.grid, frame.slots
    taken = grid.ticks_by(slots, _ACTIWATCH_RATE) > grid.ticks_by(slots - 1, _ACTIWATCH_RATE)
    peaks = frame.seconds.max(np.abs(band) * taken) * (_ACTIWATCH_FULL_SCALE / ACTIWATCH_RANGE_G)
    counts = np.minimum(np.rint(peaks), _ACTIWATCH_FULL_SCALE)
    return frame.seconds_by_epoch.sum(np.where(counts > _ACTIWATCH_DEAD_BAND, counts, 0))
