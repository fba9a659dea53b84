"""The two roundings of docs/numerics.md."""

import numpy as np

from ...support.array_types import Integers


def rounded(numerator: Integers, denominator: Integers | int) -> Integers:
    """R(numerator ÷ denominator): the nearest integer, with halves going up."""
    return (numerator + denominator // 2) // denominator


def root(square: Integers) -> Integers:
    """The integer nearest to the root. Below 2^50, no root is close enough to a half for float64 to misjudge it."""
    nearest: Integers = np.rint(np.sqrt(square)).astype(np.int64)
    return nearest
