"""Sets of slots, as sorted rows of [first, end)."""

import numpy as np

from ..support.array_types import Integers


def spans(firsts: Integers, ends: Integers) -> Integers:
    """The union of any spans."""
    order = np.argsort(firsts, kind="stable")
    return joined(firsts[order], np.maximum.accumulate(ends[order]))


def joined(firsts: Integers, ends: Integers) -> Integers:
    """The union of spans that are in order."""
    apart = np.flatnonzero(firsts[1:] > ends[:-1])
    return np.column_stack([np.r_[firsts[:1], firsts[apart + 1]], np.r_[ends[apart], ends[-1:]]])


def consecutive(numbers: Integers) -> Integers:
    """The spans that rising numbers make."""
    return joined(numbers, numbers + 1)


def outside(covered: Integers, end: int) -> Integers:
    """What lies between 0 and `end`, and not in `covered`."""
    holes: Integers = np.minimum(np.r_[0, covered.ravel(), end].reshape(-1, 2), end)
    return holes[holes[:, 0] < holes[:, 1]]


def covered_before(covered: Integers, slots: Integers) -> Integers:
    """For each of `slots`, how many of the slots before it are covered."""
    if not len(covered):
        return np.zeros_like(slots)
    totals = np.r_[0, np.cumsum(covered[:, 1] - covered[:, 0])]
    passed = np.searchsorted(covered[:, 0], slots)
    return np.where(passed, totals[passed] - np.maximum(covered[passed - 1, 1] - slots, 0), 0)
