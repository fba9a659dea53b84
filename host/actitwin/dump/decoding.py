"""The host's own decoders for compressed samples and epoch values. They trust no length."""

import numpy as np
from numpy.typing import NDArray

from ..jit import jit
from .records import Integers

_ESCAPE = 9


@jit
def decode_samples(
    data: NDArray[np.uint8], starts: Integers, ends: Integers, counts: Integers, out: NDArray[np.int16]
) -> NDArray[np.bool_]:
    """Decode each record's bytes into the next rows of `out`. Returns which records were well formed."""
    sound = np.ones(len(starts), np.bool_)
    last = np.zeros(3, np.int64)
    activity = np.zeros(3, np.int64)
    row = 0
    for record in range(len(starts)):
        at, end = starts[record], ends[record]
        bits = held = out_of_range = 0
        for i in range(counts[record]):
            for axis in range(3):
                while held < 32:
                    bits |= (int(data[at]) if at < end else 0) << held
                    at += 1
                    held += 8
                if i == 0:
                    value, used = bits & 0xFFF, 16
                    activity[axis] = 4 << min(bits >> 12 & 15, 12)
                else:
                    width = ones = 0
                    while activity[axis] >> (width + 3):
                        width += 1
                    while ones < _ESCAPE and bits >> ones & 1:
                        ones += 1
                    if ones == _ESCAPE:
                        step, used = bits >> _ESCAPE & 0x1FFF, _ESCAPE + 13
                    else:
                        step, used = ones << width | bits >> (ones + 1) & ((1 << width) - 1), ones + 1 + width
                    value = last[axis] + ((step >> 1) ^ -(step & 1))
                    activity[axis] += (step & 0x1FFF) - (activity[axis] >> 2)
                bits >>= used
                held -= used
                out_of_range |= value >> 12
                last[axis] = value
                out[row + i, axis] = value - 2048
        row += counts[record]
        sound[record] = out_of_range == 0 and at - held // 8 == end
    return sound


@jit
def decode_values(data: NDArray[np.uint8], starts: Integers, ends: Integers, out: Integers) -> NDArray[np.bool_]:
    """Decode each record's LEB128 numbers into a row of `out`. Returns which records were well formed."""
    sound = np.ones(len(starts), np.bool_)
    for record in range(len(starts)):
        column = shift = value = 0
        for at in range(starts[record], ends[record]):
            if column == out.shape[1] or shift == 35:
                sound[record] = False
                break
            value |= (int(data[at]) & 0x7F) << shift
            shift += 7
            if data[at] < 0x80:
                out[record, column] = value
                column += 1
                shift = value = 0
        if column != out.shape[1]:
            sound[record] = False
    return sound
