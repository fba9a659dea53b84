"""Gaps, faults and failed checks along a track, in a lane for each kind."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from actitwin_firmware import log_format as fmt

from ..dump import Dump, Finding
from ..dump.spans import spans
from ..support.array_types import Floats
from ..validation import Validation
from .canvas import COLUMNS, Canvas, widened
from .strips import deviations_on
from .tracks import Track, seconds_of
from .wording import counted, duration

Span = tuple[float, float]


class Lane(NamedTuple):
    name: str
    remark: str
    picture: str


class Timeline(NamedTuple):
    lanes: list[Lane]
    #: The kinds that were looked for and not found.
    absent: list[str]


def timeline(track: Track, dump: Dump, validation: Validation) -> Timeline:
    deviations, compared = deviations_on(track, validation)
    beyond = [each.beyond for each in deviations]
    kinds: dict[str, Iterable[Span] | Floats] = {
        "Power cuts": [*_power_cuts(track, dump), *_gaps(track, fmt.GAP_POWER)],
        "Other breaks": _breaks(track),
        "Missed samples": _gaps(track, ~fmt.GAP_POWER),
        "Stuck sensor": _epochs(track, track.starts[track.stuck]),
        "Clipping": _epochs(track, track.starts[track.clipped]),
        "Damage": _findings(track, [*dump.damage, *validation.intact.findings]),
        "Bit-exact failures": _findings(track, validation.bit_exact.findings, track.settings.epoch),
        "Values beyond bounds": _epochs(track, compared[np.concatenate([np.empty(0, np.bool_), *beyond])]),
        "Unchecked epochs": _epochs(track, np.setdiff1d(track.starts, compared)),
    }
    found = {name: _merged(each) for name, each in kinds.items()}
    stored = _merged(_epochs(track, track.starts))
    lanes = [_lane(track, "Stored epochs", stored, "mean")]
    lanes += [_lane(track, name, each, "fault") for name, each in found.items() if len(each)]
    for kind in validation.health.kinds:
        if len(stretches := _merged(_health(track, validation, kind))):
            lanes.append(_lane(track, f"Health: {kind}", stretches, "stuck"))
    # An empty lane proves nothing if no epoch was compared, or if some findings have no place.
    unknown = set() if deviations else {"Bit-exact failures", "Values beyond bounds"}
    if len(validation.bit_exact.findings) < validation.bit_exact.failed:
        unknown.add("Bit-exact failures")
    if any(finding.span is None for finding in dump.damage):
        unknown.add("Damage")
    return Timeline(lanes, [name.lower() for name, each in found.items() if not len(each) and name not in unknown])


def _merged(found: Iterable[Span] | Floats) -> Floats:
    pairs = np.asarray(found if isinstance(found, np.ndarray) else list(found), np.float64).reshape(-1, 2)
    milliseconds = np.rint(pairs * 1000).astype(np.int64)
    return np.asarray(spans(milliseconds[:, 0], milliseconds[:, 1]) / 1000)


def _lane(track: Track, name: str, found: Floats, colour: str) -> Lane:
    marked = np.zeros(COLUMNS, np.bool_)
    for first, last in np.clip(found * COLUMNS / (track.seconds or 1), 0, COLUMNS - 1).astype(np.int64).tolist():
        marked[first : last + 1] = True
    canvas = Canvas(4)
    canvas.shade(marked if colour == "mean" else widened(marked), colour)
    total = float(np.diff(found).sum())
    remark = counted(len(found), "place") + f", {duration(total)}" * (total > 0)
    return Lane(name, duration(total) if colour == "mean" else remark, canvas.data_url())


def _epochs(track: Track, starts: Floats) -> Floats:
    return np.column_stack([starts, starts + track.settings.epoch])


def _gaps(track: Track, causes: int) -> Iterator[Span]:
    for start, segment in track.placed:
        for first, end, why in segment.gaps.tolist():
            if (why or fmt.GAP_SENSOR) & causes:
                yield start + first / segment.rate, start + end / segment.rate


def _power_cuts(track: Track, dump: Dump) -> Iterator[Span]:
    """Only a power cut begins a further segment. It has no length here unless both of its ends are dated."""
    numbers = {(segment.header.session, segment.header.segment) for segment in dump.segments}
    for start, segment in track.placed:
        session, number, end = segment.header.session, segment.header.segment, start + seconds_of(segment)
        if (session, number + 1) in numbers:
            yield end, max(end, track.start_of(session, number + 1) or end)
        if number > 1 and track.start_of(session, number - 1) is None:
            yield start, start


def _breaks(track: Track) -> Iterator[Span]:
    """Between sessions, or where a segment is lost or undated."""
    for (start, segment), (next_start, following) in pairwise(track.placed):
        end, before, after = start + seconds_of(segment), segment.header, following.header
        if (after.session, after.segment) != (before.session, before.segment + 1) and next_start > end:
            yield end, next_start


def _health(track: Track, validation: Validation, kind: str) -> Iterator[Span]:
    for finding in validation.health.findings:
        start = track.start_of(finding.session, finding.segment)
        if finding.kind == kind and start is not None:
            yield from ((start + first, start + end) for first, end in finding.stretches)


def _findings(track: Track, findings: Iterable[Finding], least_seconds: float = 0) -> Iterator[Span]:
    for finding in findings:
        start = track.start_of(finding.session, finding.segment)
        if start is not None and finding.span:
            yield start + finding.span[0], start + max(finding.span[1], finding.span[0] + least_seconds)
