"""Kernels that reduce a lane to an epoch's sums. An epoch has at most 6,000 samples, fewer than 2^13."""

from ..portable import const, micropython, ptr16, ptr32

_BIAS = const(1 << 29)
_COARSE_FROM = const(131072)
_COARSE_CODE = const(32768)


@micropython.viper
def inspect(samples: object, start: int, count: int, tally: object) -> int:
    """Update an epoch's [samples, clipped samples, has moved, first x, first y, first z]."""
    source = ptr16(samples)
    seen = ptr16(tally)
    if seen[0] == 0:
        for axis in range(3):
            seen[3 + axis] = source[3 * start + axis]
    clipped = 0
    moved = seen[2]
    at = 3 * start
    for _ in range(count):
        x = source[at]
        y = source[at + 1]
        z = source[at + 2]
        at += 3
        moved |= (seen[3] ^ x) | (seen[4] ^ y) | (seen[5] ^ z)
        # Only 0 and 4095 leave these bits empty when 1 is added.
        if not ((x + 1) & 0xFFE and (y + 1) & 0xFFE and (z + 1) & 0xFFE):
            clipped += 1
    seen[0] = seen[0] + count
    seen[1] = seen[1] + clipped
    seen[2] = moved
    return count


@micropython.viper
def add_up(value: int, i: int, lane: object, count: int, centre: int, if_below: int, cap: int, total: object) -> int:
    """Add each value's distance from `centre`, at most `cap`, to a total of two limbs.

    A negative distance is first multiplied by `if_below`: 1 keeps it, 0 drops it, −1 rectifies it.
    """
    values = ptr32(lane)
    limbs = ptr32(total)
    low = limbs[0] - _BIAS
    high = limbs[1]
    for i in range(count):
        value = values[i] - _BIAS - centre
        if value < 0:
            value *= if_below
        if value > cap:
            value = cap
        low += value & 0x3FFF
        high += value >> 14
    limbs[0] = (low & 0x3FFF) + _BIAS
    limbs[1] = high + (low >> 14)
    return count


@micropython.viper
def count_above(lane: object, count: int, threshold: int, changes: int, state: object, total: object) -> int:
    """Count the samples above the threshold, or with `changes` those that differ from the one before.

    `state` is 0 or 1 for the last sample, and 2 before the first.
    """
    values = ptr32(lane)
    last = ptr32(state)
    limbs = ptr32(total)
    previous = last[0] - _BIAS
    found = 0
    for i in range(count):
        above = 0
        if values[i] - _BIAS > threshold:
            above = 1
        if changes == 0:
            found += above
        elif above + previous == 1:
            found += 1
        previous = above
    last[0] = previous + _BIAS
    limbs[0] = limbs[0] + found
    return count


@micropython.viper
def add_moments(high: int, low: int, lane: object, start: int, count: int, moments: object, channel: int) -> int:
    """`moments` is the sum of squares of all channels (three limbs), then each one's sum (two limbs)."""
    values = ptr32(lane)
    limbs = ptr32(moments)
    at = 3 + 2 * channel
    bottom = limbs[0] - _BIAS
    middle = limbs[1] - _BIAS
    top = limbs[2] - _BIAS
    sum_low = limbs[at] - _BIAS
    sum_high = limbs[at + 1]
    for i in range(count):
        high = values[start + i] - _BIAS
        low = high & 0x3FFF
        high >>= 14
        sum_low += low
        sum_high += high
        bottom += low * low
        middle += ((high * low) << 1) + (bottom >> 14)
        top += high * high + (middle >> 14)
        bottom &= 0x3FFF
        middle &= 0x3FFF
    limbs[0] = bottom + _BIAS
    limbs[1] = middle + _BIAS
    limbs[2] = top + _BIAS
    limbs[at] = (sum_low & 0x3FFF) + _BIAS
    limbs[at + 1] = sum_high + (sum_low >> 14)
    return count


@micropython.viper
def variance(moments: object, channels: int, n: int, noise: int, highs: object, lows: object) -> int:
    """The square of the spread, in the form that `square_root` takes.

    With a channel's sum written as n·m + ρ, Σ(v − m)² ÷ n = (Σv² − 2mρ) ÷ n − m². That avoids n·m²,
    which would need a fourth limb.
    """
    limbs = ptr32(moments)
    bottom = limbs[0] - _BIAS
    middle = limbs[1] - _BIAS
    top = limbs[2] - _BIAS
    high = noise >> 14
    low = noise & 0x3FFF
    less_bottom = low * low
    less_middle = (high * low) << 1
    less_top = high * high
    for channel in range(channels):
        rest = limbs[4 + 2 * channel] - _BIAS
        high = rest // n
        rest = ((rest - high * n) << 14) + (limbs[3 + 2 * channel] - _BIAS)
        low = (rest + rest + n) // (n + n)
        rest = (rest - low * n) << 1
        bottom -= low * rest
        middle -= high * rest
        less_middle += ((high * low) << 1) + (less_bottom >> 14)
        less_bottom = (less_bottom & 0x3FFF) + low * low
        less_top += high * high

    # Two long divisions: by n, and after the subtraction by the number of channels.
    divisor = n
    for _ in range(2):
        middle += bottom >> 14
        top += middle >> 14
        if top < 0:
            top = 0
            middle = 0
            bottom = 0
        middle = ((top % divisor) << 14) | (middle & 0x3FFF)
        bottom = ((middle % divisor) << 14) | (bottom & 0x3FFF)
        top = top // divisor - less_top
        middle = middle // divisor - less_middle
        bottom = bottom // divisor - less_bottom
        divisor = channels
        less_top = 0
        less_middle = 0
        less_bottom = 0
    high_out = ptr32(highs)
    low_out = ptr32(lows)
    high_out[0] = (top << 14) | middle
    low_out[0] = bottom
    return 1


@micropython.viper
def copy(source: object, start: int, target: object, at: int, count: int) -> int:
    values = ptr32(source)
    out = ptr32(target)
    for i in range(count):
        out[at + i] = values[start + i]
    return count


@micropython.viper
def keep_narrow(source: object, start: int, target: object, at: int, count: int) -> int:
    """Store norms below 18.4 g in 16 bits: in steps of 4 units up to 2.048 g, and of 32 from there."""
    values = ptr32(source)
    out = ptr16(target)
    for i in range(count):
        value = values[start + i] - _BIAS
        if value < _COARSE_FROM:
            out[at + i] = (value + 2) >> 2
        else:
            out[at + i] = _COARSE_CODE + ((value - _COARSE_FROM + 16) >> 5)
    return count


@micropython.viper
def recall_narrow(source: object, start: int, target: object, at: int, count: int) -> int:
    codes = ptr16(source)
    out = ptr32(target)
    for i in range(count):
        code = codes[start + i]
        if code < _COARSE_CODE:
            out[at + i] = (code << 2) + _BIAS
        else:
            out[at + i] = ((code - _COARSE_CODE) << 5) + _COARSE_FROM + _BIAS
    return count
