"""A recording at another rate."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .limits import BLOCK_SAMPLES, check_rate
from .model import Block, Recording


def resample(recording: Recording, rate: float) -> Recording:
    """Return the recording at `rate` Hz, low-passed and without delay. The work is done as its blocks are read.

    A new slot is empty if the old slot at its time is. Raises InputError for a rate beyond the limits.
    """
    if math.isclose(check_rate(rate), recording.rate, rel_tol=1e-12):
        return recording
    step = recording.rate / rate
    return replace(
        recording,
        rate=float(rate),
        length=_first_slot_from(recording.length, step),
        blocks=lambda: _resampled_blocks(recording.blocks(), step),
        notes=(*recording.notes, f"Resampled from {recording.rate:g} Hz to {rate:g} Hz."),
    )


def _first_slot_from(source_slot: int, step: float) -> int:
    return math.ceil(source_slot / step - 1e-6)


def _resampled_blocks(source: Iterator[Block], step: float) -> Iterator[Block]:
    from .polyphase import design_bank, interpolate

    bank = design_bank(step)
    reach = bank.shape[1] // 2 + 1
    # The tail of the current stretch without gaps, and the next slot to compute from it.
    held = Block(0, np.empty((0, 3)))
    slot = 0

    def emit(source_stop: int) -> Iterator[Block]:
        nonlocal slot
        stop = _first_slot_from(source_stop, step)
        while slot < stop:
            count = min(stop - slot, BLOCK_SAMPLES)
            yield Block(slot, interpolate(held.xyz, held.start, bank, step, slot, count))
            slot += count

    for block in source:
        held_stop = held.start + len(held.xyz)
        if block.start == held_stop:
            tail = held.xyz[-2 * reach :]
        else:
            yield from emit(held_stop)
            tail = held.xyz[:0]
            slot = _first_slot_from(block.start, step)
        held = Block(block.start - len(tail), np.concatenate([tail, block.xyz]))
        yield from emit(block.start + len(block.xyz) - reach)
    yield from emit(held.start + len(held.xyz))
