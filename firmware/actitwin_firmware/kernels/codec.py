"""How samples and sums are stored: adaptive Rice codes of first differences, and LEB128. See docs/log-format.md."""

from ..portable import const, micropython, ptr8, ptr16, ptr32

_BIAS = const(1 << 29)
_ESCAPE = const(9)
_LONGEST_SAMPLE = const(66)  # Bits: three escapes of 9 + 13.


@micropython.viper
def encode(
    width: int, activity: int, samples: object, start: int, count: int, page: object, limit: int, state: object
) -> int:
    """Append samples while one is sure to fit below bit `limit` of the page. Returns how many did.

    `state` is [next bit of the page, samples in this record, last x, y, z, activity of x, y, z].
    """
    source = ptr16(samples)
    out = ptr8(page)
    coder = ptr16(state)
    at = coder[0] >> 3
    used = coder[0] & 7
    bits = out[at] & ((1 << used) - 1)
    first = 0 - coder[1]
    done = 0
    while done < count and (at << 3) + used + _LONGEST_SAMPLE <= limit:
        sample = 3 * (start + done)
        for axis in range(3):
            value = source[axis + sample]
            activity = coder[axis + 5]
            width = 9 if activity >> 8 else 3
            while activity >> width:
                width += 1
            width -= 3
            if done == first:
                # A record stands alone: it opens with the plain value and the width to go on with.
                bits |= (value | (width << 12)) << used
                used += 16
                activity = 4 << width
            else:
                step = value - coder[axis + 2]
                step = (step << 1) ^ (step >> 15)
                ones = step >> width
                if ones < _ESCAPE:
                    bits |= (((step & ((1 << width) - 1)) << (ones + 1)) | ((1 << ones) - 1)) << used
                    used += ones + 1 + width
                else:
                    bits |= ((step << _ESCAPE) | ((1 << _ESCAPE) - 1)) << used
                    used += _ESCAPE + 13
                activity += step - (activity >> 2)
            coder[axis + 2] = value
            coder[axis + 5] = activity
            while used >= 8:
                out[at] = bits & 0xFF
                at += 1
                bits >>= 8
                used -= 8
        done += 1
    if used:
        out[at] = bits
    coder[0] = (at << 3) + used
    coder[1] = coder[1] + done
    return done


@micropython.viper
def leb128(total: object, page: object, at: int, writes: int) -> int:
    """Returns where a total of two limbs ends if it begins at `at`. It is put in the page only if `writes`."""
    limbs = ptr32(total)
    out = ptr8(page)
    low = limbs[0] - _BIAS
    high = limbs[1] - _BIAS
    while high or low > 0x7F:
        if writes:
            out[at] = (low & 0x7F) | 0x80
        low = (low >> 7) | ((high & 0x7F) << 7)
        high >>= 7
        at += 1
    if writes:
        out[at] = low
    return at + 1
