"""A cascade of trapezoidal state-variable sections, with Q15 coefficients."""

from ..portable import const, micropython, ptr8, ptr32

_BIAS = const(1 << 29)
# A stored section is its tap and four coefficients, each a mantissa of two bytes and then its shift.
_G = const(1)
_R = const(4)
_D = const(7)
_GAIN = const(10)
_SHIFT = const(2)
_SECTION_BYTES = const(13)
_HIGH_TAP = const(2)


@micropython.viper
def cascade(
    v: int, i: int, source: object, lane: object, count: int, design: object, at: int, state: object, restart: int
) -> int:
    """Filter `source` into `lane`. design[at:] is the guard, the number of sections, and the sections.

    The product c ⊗ v would take 44 bits, so v is split at bit 14, and the part of the low product that
    is dropped lies wholly below the rounding bit: the result is that of the full product. This needs a
    shift of at least 15, so for a larger coefficient v is first moved up by the difference. (d is below 1.)
    """
    values = ptr32(source)
    out = ptr32(lane)
    stored = ptr8(design)
    words = ptr32(state)
    guard = stored[at]
    sections = stored[at + 1]
    at += 2
    for i in range(count):
        out[i] = ((values[i] - _BIAS) << guard) + _BIAS

    for section in range(sections):
        tap = stored[at]
        is_high = tap & _HIGH_TAP
        g = stored[at + _G] | (stored[at + _G + 1] << 8)
        r = stored[at + _R] | (stored[at + _R + 1] << 8)
        d = stored[at + _D] | (stored[at + _D + 1] << 8)
        k = stored[at + _GAIN] | (stored[at + _GAIN + 1] << 8)
        g_down = stored[at + _G + _SHIFT] - 15
        r_down = stored[at + _R + _SHIFT] - 15
        d_down = stored[at + _D + _SHIFT] - 15
        k_down = stored[at + _GAIN + _SHIFT] - 15
        at += _SECTION_BYTES
        g_up = 0 - g_down if g_down < 0 else 0
        r_up = 0 - r_down if r_down < 0 else 0
        k_up = 0 - k_down if k_down < 0 else 0
        g_half = 1 << (g_down + g_up)
        r_half = 1 << (r_down + r_up)
        d_half = 1 << d_down
        k_half = 1 << (k_down + k_up)
        g_down += g_up + 1
        r_down += r_up + 1
        d_down += 1
        k_down += k_up + 1

        s1 = words[2 * section] - _BIAS
        s2 = words[2 * section + 1] - _BIAS
        if restart:
            s1 = 0
            s2 = out[0] - _BIAS
        for i in range(count):
            v = s1 << r_up
            v = ((v >> 14) * r + r_half + (((v & 0x3FFF) * r) >> 14)) >> r_down
            v = out[i] - _BIAS - s2 - v
            high = ((v >> 14) * d + d_half + (((v & 0x3FFF) * d) >> 14)) >> d_down
            v = high << g_up
            v = ((v >> 14) * g + g_half + (((v & 0x3FFF) * g) >> 14)) >> g_down
            band = s1 + v
            s1 = band + v
            v = band << g_up
            v = ((v >> 14) * g + g_half + (((v & 0x3FFF) * g) >> 14)) >> g_down
            low = s2 + v
            s2 = low + v
            v = (high if is_high else band if tap else low) << k_up
            out[i] = (((v >> 14) * k + k_half + (((v & 0x3FFF) * k) >> 14)) >> k_down) + _BIAS
        words[2 * section] = s1 + _BIAS
        words[2 * section + 1] = s2 + _BIAS

    half = (1 << guard) >> 1
    for i in range(count):
        out[i] = ((out[i] - _BIAS + half) >> guard) + _BIAS
    return count
