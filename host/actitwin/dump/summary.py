"""A dump's sessions, settings, gaps and damage, as plain data and as text."""

import json
from dataclasses import asdict
from itertools import groupby
from typing import Any

from actitwin_firmware import log_format as fmt

from ..support.zones import iso
from .model import Dump, Finding, Segment
from .timing import clock_error, is_drift

_CAUSES = {
    fmt.GAP_POWER: "the power was off",
    fmt.GAP_SENSOR: "the sensor gave no data",
    fmt.GAP_LATE: "the processor was late",
}
_ENDINGS = {
    "command": "stopped by command",
    "schedule": "stopped on schedule",
    "full": "stopped with the flash full",
}
_LISTED_GAPS = 20


def gaps(segment: Segment) -> list[Finding]:
    def why(causes: int) -> str:
        return " and ".join(text for bit, text in _CAUSES.items() if causes & bit) or "of an unknown cause"

    return [
        segment.finding(f"missed {end - first:,} samples because {why(causes)}", first, end)
        for first, end, causes in segment.gaps.tolist()
    ]


def summarise(dump: Dump) -> dict[str, Any]:
    sessions = []
    for number, group in groupby(dump.segments, key=lambda segment: segment.header.session):
        segments = list(group)
        header = segments[0].header
        facts = {
            "session": number,
            "device": header.device,
            "firmware": header.firmware,
            "flash_id": header.flash,
        }
        sessions.append({**facts, "settings": asdict(segments[0].settings), "segments": list(map(_segment, segments))})
    return {
        "name": dump.name,
        "format": "actitwin dump",
        "bytes": dump.size,
        "sessions": sessions,
        "damage": [finding.as_dict() for finding in dump.damage],
        "notes": [finding.as_dict() for finding in dump.notes],
    }


def _segment(segment: Segment) -> dict[str, Any]:
    start, end, error = segment.time(0), segment.time(segment.length), clock_error(segment)
    return {
        "segment": segment.header.segment,
        "start": start and iso(start),
        "end": end and iso(end),
        "time_source": segment.header.time_source,
        "duration_s": segment.length / segment.rate,
        "ended": segment.ended,
        "samples": int(segment.runs.size.sum()),
        "epochs": len(segment.epochs.number),
        "clipped_epochs": int((segment.epochs.clipped > 0).sum()),
        "stuck_epochs": int(segment.epochs.stuck.sum()),
        "clock_ahead_s": error and error[1] / 1000,
        "clock_read_after_s": error and error[0] / 1000,
        "gaps": [gap.as_dict() for gap in gaps(segment)],
    }


def quoted(text: str) -> str:
    """A user's text, on one line and with no control characters for a terminal to obey."""
    return json.dumps(text, ensure_ascii=not text.replace("\n", "").isprintable())


def as_text(dump: Dump) -> str:
    lines = [f"{dump.name}: actitwin dump, {dump.size:,} bytes"]
    for number, group in groupby(dump.segments, key=lambda segment: segment.header.session):
        segments = list(group)
        header, settings = segments[0].header, segments[0].settings
        lines += [
            f"session {number}: device {header.device}, firmware {header.firmware}",
            f"  subject   {quoted(settings.subject) if settings.subject else 'none'}",
            f"  zone      {settings.zone or 'unknown (times are wall-clock)'}",
            f"  sampling  {settings.rate} Hz, {settings.epoch} s epochs, {'no ' * (not settings.raw)}raw samples",
            f"  signals   {' '.join(settings.signals)}",
            f"  options   threshold {settings.threshold}, {'' if settings.calibration else 'not '}calibrated",
        ]
        for segment in segments:
            lines += _segment_lines(segment)
    lines += [f"damage: {finding}" for finding in dump.damage] or ["no damage"]
    return "\n".join(lines + [f"note: {finding}" for finding in dump.notes])


def _segment_lines(segment: Segment) -> list[str]:
    facts, missed = _segment(segment), gaps(segment)
    when = f"{facts['start']} to {facts['end']}" if facts["start"] else f"{facts['duration_s']:g} s, time unknown"
    ending = _ENDINGS.get(segment.ended or "", "not stopped: cut off, or still recording")
    lines = [
        f"  segment {facts['segment']}: {when}, {ending}",
        f"    {facts['samples']:,} samples, {facts['epochs']:,} epochs; {facts['clipped_epochs']} with clipping, "
        f"{facts['stuck_epochs']} with a stuck sensor",
    ]
    if error := clock_error(segment):
        verdict = "export --correct-drift removes it" if is_drift(*error) else "too much for drift: a clock was wrong"
        lines.append(f"    the clock was {error[1] / 1000:+.3f} s off after {error[0] / 3.6e6:.2f} h; {verdict}")
    elif not facts["start"] and segment.clock_readings:
        lines.append("    the clock was read later, so export --correct-drift can date it")
    lines += [f"    gap: {gap}" for gap in missed[:_LISTED_GAPS]]
    return lines + [f"    and {len(missed) - _LISTED_GAPS} more gaps: see --json"] * (len(missed) > _LISTED_GAPS)
