"""Rows that other programs wrote in place of data that they did not have."""

import numpy as np
from numpy.typing import NDArray

from ..streams.spill import Spill
from .survey import Survey

Runs = NDArray[np.int64]
_ACTIGRAPH_RATES = range(30, 101, 10)
_ACTIGRAPH_COUNTS_PER_G = (256, 341)
#: ActiLife rounds to three decimals.
_ROUNDING = 0.00051


def zero_filler(found: Survey, samples: Spill, rate: float, one_g: float) -> Runs:
    """All runs of zeros, except brief ones that the movement really passes through."""

    def is_free_fall(first: int, stop: int) -> bool:
        neighbours = np.concatenate([samples.read(max(first - 1, 0), first), samples.read(stop, stop + 1)])
        return bool((np.linalg.norm(neighbours, axis=1) < one_g / 2).any())

    runs = found.zero_runs
    measured = runs[:, 1] - runs[:, 0] < max(rate, 2)
    if not found.from_our_device:
        measured[measured] = [is_free_fall(first, stop) for first, stop in runs[measured].tolist()]
    return runs[~measured]


def idle_sleep_filler(found: Survey, rows: int, rate: float) -> Runs:
    """An ActiGraph in idle sleep is exported as its last sample, repeated for whole seconds.

    A quiet sensor or a synthetic signal also repeats values, so the whole signature must be there.
    """
    runs = found.held_runs
    if rate not in _ACTIGRAPH_RATES or len(found.values) < 30:
        return runs[:0]
    if not any(found.on_grid(counts, _ROUNDING) for counts in _ACTIGRAPH_COUNTS_PER_G):
        return runs[:0]
    # What exceeds whole seconds is the last measured sample, and any equal ones just before it.
    measured = (runs[:, 1] - runs[:, 0] - 1) % int(rate) + 1
    whole_seconds = measured <= 5
    if whole_seconds.sum() <= len(runs) / 2:
        return runs[:0]
    measured[(runs[:, 1] == rows) & ~whole_seconds] = 1
    return np.column_stack([runs[:, 0] + measured, runs[:, 1]])
