"""The cascade of state-variable sections, and the running median."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arithmetic import Cascade
from ...jit import jit
from ..framing import Floats, Integers

_HIGH, _BAND, _LOW = range(3)
_TAPS = {"high": _HIGH, "band": _BAND, "low": _LOW}


def run_cascade(
    cascade: Cascade, inputs: Floats, state: Floats, restarts: NDArray[np.bool_], bounds: Integers
) -> tuple[Floats, Floats]:
    """Filter each row of `inputs`, updating `state` (rows × sections × 2).

    Returns the filtered rows, and the state at the end of each span of `bounds`.
    """
    sections = cascade.sections
    coefficients = np.array([[c.value for c in (s.g, s.r, s.d, s.gain)] for s in sections])
    taps = np.array([_TAPS[section.tap] for section in sections])
    outputs = np.empty_like(inputs)
    states = np.empty((len(bounds) - 1, *state.shape))
    _cascade(coefficients, taps, 2.0**cascade.guard, inputs, restarts, bounds, state, outputs, states)
    return outputs, states


def filter_response(cascade: Cascade, units: NDArray[Any]) -> Floats:
    """One dataset through one filter, from a restart. Input and output are in units."""
    inputs = np.array(units, dtype=np.float64).reshape(1, -1)
    restarts = np.arange(inputs.size) == 0
    state = np.zeros((1, len(cascade.sections), 2))
    outputs, _ = run_cascade(cascade, inputs, state, restarts, np.array([0, inputs.size]))
    return outputs.ravel()


@jit
def _cascade(
    coefficients: Floats,
    taps: Integers,
    headroom: float,
    inputs: Floats,
    restarts: NDArray[np.bool_],
    bounds: Integers,
    state: Floats,
    outputs: Floats,
    states: Floats,
) -> None:
    for span in range(len(bounds) - 1):
        for i in range(bounds[span], bounds[span + 1]):
            # Rows are independent, so taking them in turn lets the processor overlap them.
            for row in range(len(inputs)):
                x = inputs[row, i] * headroom
                for k in range(len(taps)):
                    g, r, d = coefficients[k, 0], coefficients[k, 1], coefficients[k, 2]
                    s1, s2 = (0.0, x) if restarts[i] else (state[row, k, 0], state[row, k, 1])
                    high = np.floor(d * (x - s2 - np.floor(r * s1 + 0.5)) + 0.5)
                    a = np.floor(g * high + 0.5)
                    band = s1 + a
                    b = np.floor(g * band + 0.5)
                    low = s2 + b
                    state[row, k, 0], state[row, k, 1] = band + a, low + b
                    tapped = high if taps[k] == _HIGH else band if taps[k] == _BAND else low
                    x = np.floor(coefficients[k, 3] * tapped + 0.5)
                outputs[row, i] = np.floor(x / headroom + 0.5)
        for row in range(len(inputs)):
            for k in range(len(taps)):
                states[span, row, k, 0], states[span, row, k, 1] = state[row, k, 0], state[row, k, 1]


def run_median(
    values: Floats, window: Floats, restarts: NDArray[np.bool_], bounds: Integers
) -> tuple[Floats, Floats]:
    """Returns the medians, and the window (oldest first) at the end of each span of `bounds`."""
    medians = np.empty_like(values)
    windows = np.empty((len(bounds) - 1, len(window)))
    _median(values, restarts, bounds, window.copy(), np.sort(window), medians, windows)
    return medians, windows


@jit
def _median(
    values: Floats,
    restarts: NDArray[np.bool_],
    bounds: Integers,
    ring: Floats,
    ordered: Floats,
    medians: Floats,
    windows: Floats,
) -> None:
    size, oldest = len(ring), 0
    for span in range(len(bounds) - 1):
        for i in range(bounds[span], bounds[span + 1]):
            if restarts[i]:
                for k in range(size):
                    ring[k] = ordered[k] = 0.0
            new, at = values[i], 0
            while ordered[at] != ring[oldest]:
                at += 1
            while at > 0 and ordered[at - 1] > new:
                ordered[at] = ordered[at - 1]
                at -= 1
            while at < size - 1 and ordered[at + 1] < new:
                ordered[at] = ordered[at + 1]
                at += 1
            ordered[at] = ring[oldest] = new
            oldest = (oldest + 1) % size
            medians[i] = np.floor((ordered[(size - 1) // 2] + ordered[size // 2]) / 2 + 0.5)
        for k in range(size):
            windows[span, k] = ring[(oldest + k) % size]
