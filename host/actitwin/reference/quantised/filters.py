"""The cascade of state-variable sections, and the running median."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...signals.arithmetic import Cascade
from ...support.array_types import Floats, Integers
from ...support.jit import jit
from ..lanes import WIDTH, floor, load, pack, store, unpack

_HIGH, _BAND, _LOW = range(3)
_TAPS = {"high": _HIGH, "band": _BAND, "low": _LOW}


def run_cascade(
    cascade: Cascade, inputs: Sequence[Floats], state: Floats, restarts: NDArray[np.bool_], bounds: Integers
) -> tuple[Floats, Floats]:
    """Filter up to four datasets, starting from `state`, which has a row of words for each.

    Returns a row of values for each dataset, and `state` as it is at the end of each span of `bounds`.
    """
    sections, count = cascade.sections, len(inputs)
    coefficients = np.array([[c.value for c in (s.g, s.r, s.d, s.gain)] for s in sections])
    taps = np.array([_TAPS[section.tap] for section in sections])
    lane_sources = [lane % count for lane in range(WIDTH)]
    a, b, c, d = (inputs[source] for source in lane_sources)
    words = np.ascontiguousarray(state[lane_sources].T)
    outputs, states = np.empty((WIDTH, len(a))), np.empty((len(bounds) - 1, *words.shape))
    _cascade(coefficients, taps, 2.0**cascade.guard, (a, b, c, d), restarts, bounds, words, outputs, states)
    return outputs[:count], states.transpose(0, 2, 1)[:, :count]


def filter_response(cascade: Cascade, units: NDArray[Any]) -> Floats:
    """One dataset through one filter, from a restart. Input and output are in units."""
    values = np.array(units, dtype=np.float64)
    restarts = np.arange(len(values)) == 0
    state = np.zeros((1, 2 * len(cascade.sections)))
    outputs, _ = run_cascade(cascade, [values], state, restarts, np.array([0, len(values)]))
    return outputs.flatten()


@jit
def _cascade(
    coefficients: Floats,
    taps: Integers,
    headroom: float,
    inputs: tuple[Floats, Floats, Floats, Floats],
    restarts: NDArray[np.bool_],
    bounds: Integers,
    state: Floats,
    outputs: Floats,
    states: Floats,
) -> None:
    zero = pack(0.0, 0.0, 0.0, 0.0)
    for span in range(len(bounds) - 1):
        for i in range(bounds[span], bounds[span + 1]):
            x = pack(inputs[0][i], inputs[1][i], inputs[2][i], inputs[3][i]) * headroom
            for k in range(len(taps)):
                g, r, d = coefficients[k, 0], coefficients[k, 1], coefficients[k, 2]
                s1, s2 = (zero, x) if restarts[i] else (load(state, 2 * k), load(state, 2 * k + 1))
                high = floor(d * (x - s2 - floor(r * s1 + 0.5)) + 0.5)
                a = floor(g * high + 0.5)
                band = s1 + a
                b = floor(g * band + 0.5)
                low = s2 + b
                store(state, 2 * k, band + a)
                store(state, 2 * k + 1, low + b)
                tapped = high if taps[k] == _HIGH else band if taps[k] == _BAND else low
                x = floor(coefficients[k, 3] * tapped + 0.5)
            outputs[0, i], outputs[1, i], outputs[2, i], outputs[3, i] = unpack(floor(x / headroom + 0.5))
        for word in range(len(state)):
            store(states[span], word, load(state, word))


def run_median(values: Floats, window: Floats, restarts: NDArray[np.bool_], bounds: Integers) -> tuple[Floats, Floats]:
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
