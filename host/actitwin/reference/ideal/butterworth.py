"""SciPy's Butterworth designs, run on three datasets at once.

A recursive filter waits on its own last output. Three independent ones fill each other's waits.
"""

from functools import lru_cache

import numpy as np
from scipy import signal

from ...jit import jit
from ...signals import Filter
from ..framing import Floats, Frame, Integers

# While the input is held, the state decays towards subnormal numbers, which are many times slower.
_NEGLIGIBLE = 1e-60
_SAMPLES_BETWEEN_FLUSHES = 512


@lru_cache(maxsize=64)
def design(wanted: Filter, rate: float) -> Floats:
    """Second-order sections. They share the gain, so that no real signal among them is negligible."""
    cutoffs = wanted.cutoffs if wanted.kind == "bandpass" else wanted.cutoffs[0]
    zeros, poles, gain = signal.butter(wanted.order, cutoffs, wanted.kind, fs=rate, output="zpk")
    sections: Floats = signal.zpk2sos(zeros, poles, 1.0)  # type: ignore[arg-type]  # Poles are complex.
    sections[:, :3] *= gain ** (1 / len(sections))
    return sections


class Butterworth:
    """A steady start is a start from rest on the input less its first sample. A constant gives exactly 0."""

    def __init__(self, wanted: Filter, rate: float, steady: bool) -> None:
        self._sections = design(wanted, rate)
        self._passes_constants = wanted.kind == "lowpass"
        self._steady = steady
        self._origin = np.zeros(3)
        self._state = np.zeros((len(self._sections), 6))

    def __call__(self, frame: Frame, x: Floats, y: Floats, z: Floats) -> Floats:
        outputs = np.empty((3, len(x)))
        starts = frame.runs.bounds[:-1]
        origins = np.array([x[starts], y[starts], z[starts]]) * self._steady
        if frame.continues:
            origins[:, 0] = self._origin
        else:
            self._state[:] = 0
        self._origin = origins[:, -1]
        _filter_runs(self._sections, self._state, frame.runs.bounds, origins, x, y, z, outputs)
        if self._passes_constants:
            outputs += frame.runs.repeat(origins)
        return outputs


@jit
def _filter_runs(
    sections: Floats,
    state: Floats,
    runs: Integers,
    origins: Floats,
    x: Floats,
    y: Floats,
    z: Floats,
    out: Floats,
) -> None:
    for run in range(len(runs) - 1):
        for start in range(runs[run], runs[run + 1], _SAMPLES_BETWEEN_FLUSHES):
            stop = min(start + _SAMPLES_BETWEEN_FLUSHES, runs[run + 1])
            u, v, w = out[0][start:stop], out[1][start:stop], out[2][start:stop]
            _subtract(x[start:stop], origins[0, run], u)
            _subtract(y[start:stop], origins[1, run], v)
            _subtract(z[start:stop], origins[2, run], w)
            for k in range(len(sections)):
                for word in range(6):
                    if abs(state[k, word]) < _NEGLIGIBLE or (run > 0 and start == runs[run]):
                        state[k, word] = 0.0
                _section(sections[k], state[k], u, v, w)


@jit
def _subtract(values: Floats, origin: float, out: Floats) -> None:
    for i in range(len(values)):
        out[i] = values[i] - origin


@jit
def _section(section: Floats, state: Floats, u: Floats, v: Floats, w: Floats) -> None:
    """Transposed direct form II, in place."""
    b0, b1, b2, a1, a2 = section[0], section[1], section[2], section[4], section[5]
    u1, u2, v1, v2, w1, w2 = state[0], state[1], state[2], state[3], state[4], state[5]
    for i in range(len(u)):
        u_in, v_in, w_in = u[i], v[i], w[i]
        u_out, v_out, w_out = b0 * u_in + u1, b0 * v_in + v1, b0 * w_in + w1
        u1, u2 = b1 * u_in + u2 - a1 * u_out, b2 * u_in - a2 * u_out
        v1, v2 = b1 * v_in + v2 - a1 * v_out, b2 * v_in - a2 * v_out
        w1, w2 = b1 * w_in + w2 - a1 * w_out, b2 * w_in - a2 * w_out
        u[i], v[i], w[i] = u_out, v_out, w_out
    state[0], state[1], state[2], state[3], state[4], state[5] = u1, u2, v1, v2, w1, w2
