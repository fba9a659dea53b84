"""Butterworth filters as trapezoidal state-variable sections with Q15 coefficients.

Closed forms only: the coefficients in a stored dump must come out the same on every later host.
"""

import cmath
import math

from .arithmetic import Cascade, Coefficient, Section, Tap
from .signals import Filter

_MOST_GUARD_BITS = 6
# Sections tuned above a quarter of the rate swing far wider than their input, and need the room.
_GUARD_BITS_NEAR_NYQUIST = 3


def design(wanted: Filter, rate: int) -> Cascade:
    edges = [math.tan(math.pi * cutoff / rate) for cutoff in wanted.cutoffs]
    # The prototype's poles above the real axis, the most damped first.
    angles = [math.pi * (2 * k + 1) / (2 * wanted.order) for k in reversed(range(wanted.order // 2))]
    poles = [complex(-math.sin(angle), math.cos(angle)) for angle in angles]
    if wanted.kind == "bandpass":
        sections = _band_sections(poles, edges[0], edges[1], has_real_pole=wanted.order % 2 == 1)
    else:
        tap: Tap = "low" if wanted.kind == "lowpass" else "high"
        sections = [_section(tap, edges[0], -2 * pole.real, 1.0) for pole in poles]
    guard = _GUARD_BITS_NEAR_NYQUIST if 4 * max(wanted.cutoffs) > rate else _MOST_GUARD_BITS
    return Cascade(guard, tuple(sections))


def _band_sections(poles: list[complex], low: float, high: float, has_real_pole: bool) -> list[Section]:
    width, centre = high - low, math.sqrt(low * high)
    sections = [_section("band", centre, width / centre, width / centre)] if has_real_pole else []
    for pole in poles:
        middle = pole * width / 2
        spread = cmath.sqrt(middle**2 - centre**2)
        lower, upper = sorted((middle + spread, middle - spread), key=abs)
        gain = width / abs(upper)
        sections.append(_section("high", abs(lower), -2 * lower.real / abs(lower), gain))
        sections.append(_section("low", abs(upper), -2 * upper.real / abs(upper), gain))
    return sections


def _section(tap: Tap, g: float, damping: float, gain: float) -> Section:
    # The poles depend only on d·g² and d·g·damping. Each coefficient is solved for with the rounded
    # ones before it, so that it cancels their rounding errors instead of adding to them.
    d = 1 / (1 + g * (g + damping))
    stored_g = _coefficient(g)
    stored_d = _coefficient(d * (g / stored_g.value) ** 2)
    drive = d * g / (stored_d.value * stored_g.value)
    stored_r = _coefficient(stored_g.value + damping * drive)
    correction = {"low": 1.0, "band": drive, "high": d / stored_d.value}[tap]
    return Section(tap, stored_g, stored_r, stored_d, _coefficient(gain * correction))


def _coefficient(value: float) -> Coefficient:
    fraction, exponent = math.frexp(value)
    mantissa = math.floor(fraction * 2**15 + 0.5)
    if mantissa == 2**15:
        return Coefficient(2**14, 14 - exponent)
    return Coefficient(mantissa, 15 - exponent)
