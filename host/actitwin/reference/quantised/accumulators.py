"""The Accumulators table of docs/numerics.md. Each function gives one stored integer for each epoch."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...signals import Signal
from ...signals.arithmetic import UNITS_PER_G
from ...support.array_types import Floats
from ..framing import Frame, Spans
from .rounding import root, rounded, rounded_mean

_CAP = 24_576
_KEPT_FINELY_BELOW = 131_072


def accumulate(signal: Signal, inputs: Sequence[Floats], frame: Frame, noise: int) -> Floats:
    """Every accumulator that has no threshold."""
    epochs, v = frame.epochs, inputs[0]
    match signal.accumulator:
        case "mean":
            return epochs.sum(v)
        case "excess":
            return epochs.sum(np.maximum(v - UNITS_PER_G, 0))
        case "integral":
            return epochs.sum(np.abs(v))
        case "net_integral":
            return np.abs(epochs.sum(v - UNITS_PER_G))
        case "capped_integral":
            return epochs.sum(np.minimum(np.abs(v), _CAP))
        case "mad":
            return epochs.sum(np.abs(_deviations(_kept(signal.datasets[0], v), epochs)))
        case "ai":
            return _spread(inputs, epochs, noise)
        case "ai_seconds":
            return frame.seconds_by_epoch.sum(_spread(inputs, frame.seconds))
        case "eeac":
            x, y, z = (_deviations(axis, frame.seconds) for axis in inputs)
            return epochs.sum(root(x * x + y * y + z * z))
    raise ValueError(f"the device has no accumulator {signal.accumulator!r}")


def above(dataset: str, values: Floats, epochs: Spans, threshold: int | None) -> NDArray[np.bool_]:
    gravity = UNITS_PER_G if dataset == "ufm" else 0
    if threshold is not None:
        return values > threshold + gravity
    kept = _kept(dataset, values)
    return kept > epochs.repeat(_spread([kept], epochs) + gravity)


def _kept(dataset: str, values: Floats) -> Floats:
    if dataset != "ufm":
        return values
    step = np.where(values < _KEPT_FINELY_BELOW, 4.0, 32.0)
    return step * rounded(values / step)


def _deviations(values: Floats, spans: Spans) -> Floats:
    deviations: Floats = values - spans.repeat(rounded_mean(values, spans))
    return deviations


def _spread(datasets: Sequence[Floats], spans: Spans, noise: int = 0) -> Floats:
    # The one sum that outgrows float64.
    squares = sum(spans.sum(_deviations(values, spans).astype(np.int64) ** 2) for values in datasets)
    return root(np.maximum(squares // spans.sizes - noise**2, 0) // len(datasets))
