"""The host's own decoders for compressed samples and epoch values. They trust no length."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..support.array_types import Integers
from ..support.jit import jit
from .records import Narrow

_ESCAPE = 9
_LONGEST_CODE = 256
# By the next nine bits: the ones that they begin with.
_LEADING_ONES = np.array([(~bits & bits + 1).bit_length() - 1 for bits in range(1 << _ESCAPE)], np.int8)
# By an axis's activity >> 3, where the activity never passes four times the largest step of 13 bits.
_WIDTHS = np.array([eighth.bit_length() for eighth in range((1 << 12) + 1)], np.int8)


@jit
def decode_samples(
    data: NDArray[np.uint8], starts: Narrow, ends: Narrow, counts: Integers, out: NDArray[np.int16]
) -> NDArray[np.bool_]:
    """Decode each record's bytes into the next rows of `out`. Returns which records were well formed."""
    sound = np.ones(len(starts), np.bool_)
    # A record is copied here, where reading ahead or running on is safe, and loaded a word at a time.
    padded = np.zeros(2 * _LONGEST_CODE, np.uint8)
    words = padded.view(np.uint32)
    row = 0
    for record in range(len(starts)):
        size = ends[record] - starts[record]
        for at in range(size):
            padded[at] = data[starts[record] + at]
        (x, x_activity), (y, y_activity), (z, z_activity) = _first(padded, 0), _first(padded, 2), _first(padded, 4)
        bit, out_of_range = 48, 0
        for i in range(counts[record]):
            if i:
                x, x_activity, bit = _next(words, bit, x, x_activity)
                y, y_activity, bit = _next(words, bit, y, y_activity)
                z, z_activity, bit = _next(words, bit, z, z_activity)
                bit = min(bit, 8 * _LONGEST_CODE)
            out_of_range |= (x | y | z) >> 12
            out[row + i, 0] = (x & 0xFFF) - 2048
            out[row + i, 1] = (y & 0xFFF) - 2048
            out[row + i, 2] = (z & 0xFFF) - 2048
        row += counts[record]
        sound[record] = out_of_range == 0 and (bit + 7) // 8 == size
    return sound


@jit
def _first(code: NDArray[np.uint8], at: int) -> tuple[Any, Any]:
    return np.int64(code[at]) | (np.int64(code[at + 1]) & 15) << 8, 4 << np.minimum(np.int64(code[at + 1]) >> 4, 12)


@jit
def _next(words: NDArray[np.uint32], bit: int, value: int, activity: int) -> tuple[Any, Any, Any]:
    word = np.uint64(bit >> 5)
    bits = (np.int64(words[word]) | np.int64(words[word + np.uint64(1)]) << 32) >> (bit & 31)
    width = np.int64(_WIDTHS[np.uint64(activity >> 3)])
    ones = np.int64(_LEADING_ONES[bits & (1 << _ESCAPE) - 1])
    if ones == _ESCAPE:
        step, used = bits >> _ESCAPE & 0x1FFF, _ESCAPE + 13
    else:
        step, used = ones << width | bits >> (ones + 1) & ((1 << width) - 1), ones + 1 + width
    return value + ((step >> 1) ^ -(step & 1)), activity + (step & 0x1FFF) - (activity >> 2), bit + used


@jit
def decode_values(data: NDArray[np.uint8], starts: Narrow, ends: Narrow, out: Integers) -> NDArray[np.bool_]:
    """Decode each record's LEB128 numbers into a row of `out`. Returns which records were well formed."""
    sound = np.ones(len(starts), np.bool_)
    for record in range(len(starts)):
        column, shift, value = 0, 0, np.int64(0)
        for at in range(starts[record], ends[record]):
            if column == out.shape[1] or shift == 35:
                sound[record] = False
                break
            value |= (np.int64(data[at]) & 0x7F) << shift
            shift += 7
            if data[at] < 0x80:
                out[record, column] = value
                column += 1
                shift, value = 0, np.int64(0)
        if column != out.shape[1]:
            sound[record] = False
    return sound
