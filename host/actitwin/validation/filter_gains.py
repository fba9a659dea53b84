"""Worst-case gains of a device filter, from impulse responses of its structure without rounding.

The sum of a response's absolute values is the most that an input within ±1 can make of it.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from actitwin_firmware.log_format import TAPS

from ..reference.ideal.butterworth import impulse_response
from ..settings.filter_design import design
from ..signals import FILTERS
from ..signals.arithmetic import Cascade
from ..support.jit import jit

#: By then the slowest pole, that of a 0.2 Hz corner, has decayed by e^-57.
_RESPONSE_SECONDS = 120
#: Every value in a section, in the order of `responses`.
NODES = ("x", "r⊗s1", "x−s2", "x−s2−r⊗s1", "high", "a", "band", "s1", "b", "low", "s2", "y")
_ROUNDINGS = 5


@jit
def _simulate(
    coefficients: NDArray[np.float64], taps: NDArray[np.int64], length: int, disturbed: int
) -> NDArray[np.float64]:
    """Every node's response to an impulse: at the input if `disturbed` is −1, else at that rounding."""
    nodes = np.zeros((length, len(taps), 12))
    states = np.zeros((len(taps), 2))
    errors = np.zeros(_ROUNDINGS * len(taps) + 1)
    errors[disturbed] = 1
    for i in range(length):
        x = errors[-1]
        for section in range(len(taps)):
            g, r, d, gain = coefficients[section]
            s1, s2 = states[section]
            at = _ROUNDINGS * section
            damped = r * s1 + errors[at]
            high = d * (x - s2 - damped) + errors[at + 1]
            a = g * high + errors[at + 2]
            b = g * (s1 + a) + errors[at + 3]
            y = gain * (s2 + b, s1 + a, high)[taps[section]] + errors[at + 4]
            values = (
                x,
                damped,
                x - s2,
                x - s2 - damped,
                high,
                a,
                s1 + a,
                s1 + 2 * a,
                b,
                s2 + b,
                s2 + 2 * b,
                y,
            )
            for node in range(12):
                nodes[i, section, node] = values[node]
            states[section, 0], states[section, 1], x = s1 + 2 * a, s2 + 2 * b, y
        errors[:] = 0
    return nodes


def responses(cascade: Cascade, rate: int, disturbed: int = -1) -> NDArray[np.float64]:
    """Shape (time, section, node)."""
    coefficients = np.array([[c.value for c in section[1:]] for section in cascade.sections])
    taps = np.array([TAPS.index(section.tap) for section in cascade.sections])
    return _simulate(coefficients, taps, _RESPONSE_SECONDS * rate, disturbed)


def rounding_errors(cascade: Cascade, rate: int) -> NDArray[np.float64]:
    """The most that all roundings together can move each node, in the filter's own least bits."""
    roundings = range(_ROUNDINGS * len(cascade.sections))
    return sum((np.abs(responses(cascade, rate, i)).sum(axis=0) / 2 for i in roundings), np.zeros(1))


class Gains(NamedTuple):
    signal: float
    #: Of the difference between the filter with Q15 coefficients and the ideal one.
    mismatch: float
    #: The most that rounding adds to the output, in units.
    rounding: float


@functools.cache
def gains(name: str, rate: int) -> Gains:
    """For the coefficients that the filter should have, so that wrong ones cannot widen their own bound."""
    wanted = FILTERS[name]
    cascade = design(wanted, rate)
    response = responses(cascade, rate)[:, -1, -1]
    ideal = impulse_response(wanted, rate, len(response))
    rounding = rounding_errors(cascade, rate)[-1, -1] / 2**cascade.guard + 0.5
    return Gains(float(np.abs(response).sum()), float(np.abs(response - ideal).sum()), float(rounding))
