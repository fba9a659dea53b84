"""A dump's samples as a Recording."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import DataWarning, InputError
from ..recordings import Block, Recording
from ..signals.arithmetic import COUNTS_PER_G, HIGHEST_COUNT
from ..support.files import PathLike
from ..support.zones import from_ms
from . import Dump, Segment, read_dump
from .timing import span_text, times_ms

_LONGEST_DAYS = 400
_RANGE_G = HIGHEST_COUNT / COUNTS_PER_G


def warn_of_damage(dump: Dump) -> None:
    if dump.damage:
        more = f" (and {len(dump.damage) - 1} more: see `actitwin info`)" if len(dump.damage) > 1 else ""
        lost = sum(segment.lost_seconds for segment in dump.segments)
        in_all = f"; {span_text(lost)} are lost in all" if lost else ""
        warnings.warn(f"{dump.name} is damaged: {dump.damage[0]}{more}{in_all}", DataWarning, stacklevel=2)


def choose(dump: Dump, session: int | None) -> list[Segment]:
    chosen = [segment for segment in dump.segments if session in (None, segment.header.session)]
    if not chosen:
        held = ", ".join(dict.fromkeys(str(segment.header.session) for segment in dump.segments))
        raise InputError(
            f"{dump.name} has no session {session}, only {held}" if held else f"{dump.name}: {dump.damage[0]}"
        )
    return chosen


def read_session(path: PathLike, session: int | None) -> Dump:
    """The whole dump, or one session of it with the damage that is not known to lie in another."""
    dump = read_dump(path)
    if session is None:
        return dump
    damage, notes = ([each for each in found if each.session in (None, session)] for found in (dump.damage, dump.notes))
    return replace(dump, segments=choose(dump, session), damage=damage, notes=notes)


def with_samples(dump: Dump, session: int | None) -> list[Segment]:
    if found := [segment for segment in choose(dump, session) if len(segment.runs.first)]:
        return found
    where = dump.name if session is None else f"session {session} of {dump.name}"
    raise InputError(f"{where} holds no raw samples: it was recorded with epochs alone, or is empty")


def alike(segments: list[Segment]) -> bool:
    return len({(s.rate, s.settings.epoch, s.settings.subject) for s in segments}) == 1


def on_one_grid(dump: Dump, segments: list[Segment], corrected: bool) -> tuple[int | None, list[tuple[int, Segment]]]:
    """The time of the first slot, and the slot at which each segment begins."""
    if not alike(segments):
        raise InputError(f"the sessions in {dump.name} differ in rate, epoch or subject: choose one with --session")
    times = [times_ms(segment, np.zeros(1, np.int64), corrected) for segment in segments]
    dated = [(int(time[0]), segment) for time, segment in zip(times, segments, strict=True) if time is not None]
    if left_out := len(segments) - max(len(dated), 1):
        warnings.warn(
            f"{dump.name}: left out {left_out} segments recorded after a power cut, whose time is unknown; "
            "`actitwin export --correct-drift` dates those that it can",
            DataWarning,
            stacklevel=2,
        )
    if not dated:
        return None, [(0, segments[0])]
    placed, reached = [], 0
    for time, segment in dated:
        placed.append((max((time - dated[0][0]) * segment.rate // 1000, reached - segment.outage), segment))
        reached = placed[-1][0] + segment.length
    if reached > _LONGEST_DAYS * 86400 * segments[0].rate:
        raise InputError(f"{dump.name} spans more than {_LONGEST_DAYS} days: choose a session with --session")
    return dated[0][0], placed


def recording_of(dump: Dump, session: int | None, corrected: bool) -> Recording:
    start, placed = on_one_grid(dump, with_samples(dump, session), corrected)
    last_slot, last = placed[-1]

    def blocks() -> Iterator[Block]:
        for slot, segment in placed:
            for first, counts in segment.samples():
                yield Block(slot + first, counts / COUNTS_PER_G)

    return Recording(
        rate=last.rate,
        length=last_slot + last.length,
        blocks=blocks,
        start=None if start is None else from_ms(start, placed[0][1].settings.zone),
        range_g=_RANGE_G,
        name=Path(dump.name).name,
        format="actitwin dump",
        notes=("The samples are as the sensor gave them, with no calibration.",),
        damage=tuple(map(str, dump.damage)),
    )
