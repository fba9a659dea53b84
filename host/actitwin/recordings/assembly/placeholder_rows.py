"""Rows that other programs wrote in place of data that they did not have."""

import warnings

import numpy as np

from ...errors import DataWarning
from ...support.array_types import Flags, Integers
from .rows import Rows
from .survey import Survey

#: The first row and the stop row of each run.
Runs = Integers
_ACTIGRAPH_RATES = range(30, 101, 10)
_ACTIGRAPH_COUNTS_PER_G = (256, 341)
#: ActiLife rounds to three decimals.
_ROUNDING = 0.00051
#: Fewer distinct values than this can lie on an ActiGraph's steps by chance.
_LEAST_VALUES = 30
#: A still sensor can measure the same sample this many times in a row before it falls asleep.
_MOST_MEASURED_REPEATS = 5


def zero_rows(rows: Rows, found: Survey, rate: float, one_g: float) -> Runs:
    """The runs of 0,0,0 that are missing: unless the user says, all but brief ones in free fall."""

    def is_free_fall(first: int, stop: int) -> bool:
        neighbours = np.concatenate([rows.samples.read(max(first - 1, 0), first), rows.samples.read(stop, stop + 1)])
        return bool((np.linalg.norm(neighbours, axis=1) < one_g / 2).any())

    runs, choice = found.zero_runs, rows.options.zeros or ("missing" if rows.actigraph else None)
    measured: Flags = np.full(len(runs), choice == "keep")
    if choice is None:
        measured = runs[:, 1] - runs[:, 0] < max(rate, 2)
        if not found.from_our_device:
            measured[measured] = [is_free_fall(first, stop) for first, stop in runs[measured].tolist()]
    for chosen, verdict in ((~measured, "missing"), (measured, "samples")):
        if chosen.any():
            rows.notes.append(f"Rows that are 0,0,0 count as {verdict}: {np.diff(runs[chosen]).sum():,}.")
    if rows.options.zeros and not len(runs):
        rows.notes.append("No row is 0,0,0, so --zeros changes nothing.")
    return runs[~measured]


def idle_sleep_rows(rows: Rows, found: Survey, rate: float, name: str) -> Runs:
    """The runs that repeat a sample through an ActiGraph's idle sleep, unless they count as samples."""
    paged = rows.native and len(rows.marks) > 0  # A device that dates its pages writes none while it sleeps.
    runs = found.held_runs[:0] if paged else _with_signature_of_idle_sleep(found, len(rows.samples), rate)
    choice = rows.options.idle_sleep
    if len(runs) or rows.actigraph:
        rows.used.add("idle_sleep")
    if choice and rows.actigraph and not (len(runs) or rows.idle_sleep):
        rows.notes.append("It has no idle sleep, so --idle-sleep changes nothing.")
    # Only ActiLife's own layout says that the device was an ActiGraph. Elsewhere, that is for the user to say.
    if not len(runs) or choice == "missing" or (choice is None and rows.actigraph):
        return runs
    share = np.diff(runs).sum() / len(rows.samples)
    finding = f"{share:.0%} of the rows repeat a value, like an ActiGraph's idle sleep"
    rows.notes.append(f"{finding}, and count as samples.")
    if choice is None:
        advice = "they count as samples unless you give --idle-sleep missing"
        warnings.warn(f"{name}: {finding}; {advice}", DataWarning, stacklevel=2)
    return runs[:0]


def _with_signature_of_idle_sleep(found: Survey, rows: int, rate: float) -> Runs:
    """An ActiGraph in idle sleep is exported as its last sample, repeated for whole seconds.

    A quiet sensor or a synthetic signal also repeats values, so the whole signature must be there.
    """
    runs = found.held_runs
    if rate not in _ACTIGRAPH_RATES or len(found.values) < _LEAST_VALUES:
        return runs[:0]
    if not any(found.on_grid(counts, _ROUNDING) for counts in _ACTIGRAPH_COUNTS_PER_G):
        return runs[:0]
    # What exceeds whole seconds is the last measured sample, and any equal ones just before it.
    measured = (runs[:, 1] - runs[:, 0] - 1) % int(rate) + 1
    whole_seconds = measured <= _MOST_MEASURED_REPEATS
    if whole_seconds.sum() <= len(runs) / 2:
        return runs[:0]
    measured[(runs[:, 1] == rows) & ~whole_seconds] = 1
    return np.column_stack([runs[:, 0] + measured, runs[:, 1]])
