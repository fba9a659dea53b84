"""How a recording was understood, as plain data."""

from typing import Any

import numpy as np

from .model import Recording

_LISTED_GAPS = 100


def describe(recording: Recording) -> dict[str, Any]:
    """Pass over the samples once, and return the recording's facts as a dictionary fit for JSON.

    `gaps` lists the first hundred, and `gap_count` counts them all. `samples` includes the `bridged_samples`.
    """
    gaps: list[dict[str, float]] = []
    gap_count = samples = reached = 0

    def note_gap_before(slot: int) -> None:
        nonlocal gap_count
        if slot > reached:
            gap_count += 1
            if len(gaps) < _LISTED_GAPS:
                gaps.append({"start_s": reached / recording.rate, "duration_s": (slot - reached) / recording.rate})

    for block in recording.blocks():
        note_gap_before(block.start)
        samples += len(block.xyz)
        reached = block.start + len(block.xyz)
    note_gap_before(recording.length)
    return {
        "name": recording.name,
        "format": recording.format,
        "rate_hz": recording.rate,
        "start": recording.start.isoformat() if recording.start else None,
        "duration_s": recording.length / recording.rate,
        "samples": samples,
        "missing_samples": recording.length - samples,
        "gap_count": gap_count,
        "gaps": gaps,
        "range_g": recording.range_g,
        "notes": list(recording.notes),
        "damage": list(recording.damage),
        "bridged_samples": int(recording.bridged_slots(np.array([0, recording.length]))[0]),
    }
