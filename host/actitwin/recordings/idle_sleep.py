"""An ActiGraph stops sampling while it lies still. Those gaps can be filled, as ActiLife fills them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from .limits import BLOCK_SAMPLES
from .model import Block, Recording

_MISSING_NOTE = "Idle sleep counts as missing"


def idle_sleep_as_stillness(recording: Recording) -> Recording:
    """Return the recording with the last sample before each spell of idle sleep repeated through that spell.

    It comes back unchanged if it has no idle sleep, or if `idle_sleep` was given when it was read.
    """
    if not recording.idle_sleep:
        return recording
    notes = [note for note in recording.notes if not note.startswith(_MISSING_NOTE)]
    notes.append(f"Idle sleep was filled with the last sample before it: {_amount(recording.idle_sleep)}.")
    return replace(recording, blocks=partial(_held_blocks, recording), idle_sleep=(), notes=tuple(notes))


def missing_note(spells: tuple[tuple[float, float], ...]) -> str:
    return f"{_MISSING_NOTE}: {_amount(spells)}."


def _amount(spells: tuple[tuple[float, float], ...]) -> str:
    seconds = sum(end - begin for begin, end in spells)
    return f"{seconds:,.0f} s in {len(spells):,} spell{'s' * (len(spells) > 1)}"


def _held_blocks(recording: Recording) -> Iterator[Block]:
    # As in resampling, a time belongs to the first slot at or after it.
    firsts, stops = np.ceil(np.array(recording.idle_sleep) * recording.rate - 1e-6).astype(np.int64).T

    def fill(before: Block, gap_stop: int) -> Iterator[Block]:
        gap_start = before.start + len(before.xyz)
        for spell in range(np.searchsorted(stops, gap_start, side="right"), np.searchsorted(firsts, gap_stop)):
            stop = min(int(stops[spell]), gap_stop)
            for slot in range(max(int(firsts[spell]), gap_start), stop, BLOCK_SAMPLES):
                yield Block(slot, np.tile(before.xyz[-1], (min(stop - slot, BLOCK_SAMPLES), 1)))

    before = None
    for block in recording.blocks():
        if before is not None:
            yield from fill(before, block.start)
        yield (before := block)
    if before is not None:
        yield from fill(before, recording.length)
