"""Worst-case gains of a device filter, from impulse responses of its structure without rounding.

The sum of a response's absolute values is the most that an input within ±1 can make of it.
"""

import functools
from typing import NamedTuple

import numpy as np

from ..reference.ideal.butterworth import impulse_response
from ..settings.filter_design import design
from ..signals import FILTERS
from ..signals.arithmetic import Cascade
from ..support.array_types import Floats

#: By then the slowest pole, that of a 0.2 Hz corner, has decayed by e^-57.
_RESPONSE_SECONDS = 120
#: Every value in a section, in the order of `responses`.
NODES = ("x", "r⊗s1", "x−s2", "x−s2−r⊗s1", "high", "a", "band", "s1", "b", "low", "s2", "y")
_ROUNDINGS = 5


class _System(NamedTuple):
    """One step of a cascade as matrices. Each row says how much it takes of each state word, and of each source.

    The sources are the roundings, in order, and last the input.
    """

    #: Shape (section, node, state words + sources).
    nodes: Floats
    #: Shape (state words, state words + sources).
    next_state: Floats


def _system(cascade: Cascade) -> _System:
    """Without rounding a step is linear, so taking it on unit vectors gives its matrices."""
    count = len(cascade.sections)
    units = np.eye((2 + _ROUNDINGS) * count + 1)
    states, errors, x = units[: 2 * count], iter(units[2 * count :]), units[-1]
    nodes, next_state = [], []
    for section, s1, s2 in zip(cascade.sections, states[::2], states[1::2], strict=True):
        damped = section.r.value * s1 + next(errors)
        high = section.d.value * (x - s2 - damped) + next(errors)
        a = section.g.value * high + next(errors)
        band = s1 + a
        b = section.g.value * band + next(errors)
        low = s2 + b
        y = section.gain.value * {"low": low, "band": band, "high": high}[section.tap] + next(errors)
        nodes.append((x, damped, x - s2, x - s2 - damped, high, a, band, band + a, b, low, low + b, y))
        next_state += [band + a, low + b]
        x = y
    return _System(np.array(nodes), np.array(next_state))


def _impulse(system: _System, rate: int, source: int) -> Floats:
    """The state words and the sources at each step, after an impulse at one source."""
    words, length = len(system.next_state), _RESPONSE_SECONDS * rate
    steps = np.zeros((length, system.next_state.shape[1]))
    steps[0, words:][source] = 1
    states, leap = (system.next_state @ steps[0])[None], system.next_state[:, :words].T
    while len(states) < length:  # Each round doubles the steps that are known.
        states, leap = np.vstack([states, states @ leap]), leap @ leap
    steps[1:, :words] = states[: length - 1]
    return steps


def responses(cascade: Cascade, rate: int, disturbed: int = -1) -> Floats:
    """Every node's response, as (time, section, node), to an impulse at the input, or at the rounding `disturbed`."""
    system = _system(cascade)
    return np.tensordot(_impulse(system, rate, disturbed), system.nodes, (1, 2))


def rounding_errors(cascade: Cascade, rate: int) -> Floats:
    """The most that all roundings together can move each node, in the filter's own least bits."""
    system = _system(cascade)
    return _rounding_errors(system, rate, system.nodes)


def _rounding_errors(system: _System, rate: int, nodes: Floats) -> Floats:
    roundings = range(_ROUNDINGS * len(system.nodes))
    reach = [np.abs(np.tensordot(_impulse(system, rate, each), nodes, (1, -1))).sum(axis=0) for each in roundings]
    return np.asarray(np.sum(reach, axis=0) / 2)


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
    system = _system(cascade)
    output = system.nodes[-1, -1]
    response = _impulse(system, rate, -1) @ output
    ideal = impulse_response(wanted, rate, len(response))
    rounding = _rounding_errors(system, rate, output) / 2**cascade.guard + 0.5
    return Gains(float(np.abs(response).sum()), float(np.abs(response - ideal).sum()), float(rounding))
