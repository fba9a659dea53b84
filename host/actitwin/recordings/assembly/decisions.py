"""The decisions that all formats share, which turn collected rows into a recording."""

import re
import warnings
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ...errors import DataWarning, InputError
from ..limits import MAX_G, check_rate, check_span
from ..model import Recording
from ..streams.spill import Spill
from ..timing.cadence import estimate_cadence
from ..timing.rows_to_slots import interpolated_blocks, untouched_blocks
from ..timing.timeline import Timeline, fit_timeline, unbroken_timeline
from .placeholder_rows import Runs, idle_sleep_filler, zero_filler
from .rows import Rows
from .survey import Survey, survey
from .units import ONE_G, decide_unit


def assemble(rows: Rows, name: str) -> Recording:
    count = len(rows.samples)
    if count == 0:
        raise InputError("; ".join(["it holds no samples", *rows.damage]).rstrip("."))
    _report_disorder(rows)
    timeline = _timeline(rows, name)
    check_span(timeline.length / timeline.rate)
    found = survey(rows.samples, timeline.rate)
    if np.isnan(found.gravity):
        raise InputError("it holds no measured samples: every row is zeros, or lacks a number for an axis")
    one_g = ONE_G[_unit(rows, found)]
    if found.peaks[-1] > MAX_G * one_g:
        rows.damage.append(f"Values beyond {MAX_G:g} g cannot be measurements, and count as missing.")
    if rows.range_g is None and (level := found.clipping_level(one_g)):
        rows.range_g = level
        rows.notes.append(f"Values pile up at {level:g} g, which is taken as the sensor's range.")
    read = partial(_read_in_g, rows.samples, one_g, _filler(rows, found, timeline.rate, one_g, name))
    return Recording(
        rate=timeline.rate,
        length=timeline.length,
        blocks=(
            partial(untouched_blocks, read, count, timeline)
            if timeline.steady
            else partial(interpolated_blocks, read, count, timeline, rows.marks)
        ),
        start=rows.moment(timeline.start),
        range_g=rows.range_g,
        name=name,
        format=rows.format,
        notes=tuple(rows.notes),
        damage=tuple(rows.damage),
    )


def _report_disorder(rows: Rows) -> None:
    if rows.out_of_order > len(rows.samples) and not rows.native:
        raise InputError("most rows are not in order of time; sort them, oldest first, one recording a file")
    if rows.out_of_order:
        rows.damage.append(f"The time steps back: {rows.out_of_order:,} rows that overlap were left out.")
    if rows.wrong_stamps:
        rows.damage.append(f"Timestamps far from both their neighbours were ignored: {rows.wrong_stamps:,}.")
    if rows.repeated:
        rows.notes.append(f"Rows that repeat the one before, time and all, were left out: {rows.repeated:,}.")


def _timeline(rows: Rows, name: str) -> Timeline:
    given, count = rows.options.input_rate, len(rows.samples)
    cadence = estimate_cadence(rows.marks, rows.rate or given)
    if cadence is None:
        timeline = unbroken_timeline(_rate_without_timestamps(rows, name), count)
        if len(rows.marks):
            rows.notes.append("The timestamps are too few or too coarse to show a rate or a gap.")
    else:
        timeline = fit_timeline(rows.marks, count, cadence, rows.rate or given, paged=rows.native)
        nominal = f"; the nominal rate is {rows.rate:g} Hz" if rows.rate not in (None, timeline.rate) else ""
        rows.notes.append(f"The timestamps give a rate of {timeline.rate:.9g} Hz{nominal}.")
        if not timeline.steady:
            rows.notes.append(
                f"They wander by {timeline.band:.3g} s around it, so the samples were interpolated linearly."
            )
    if given and abs(given / timeline.rate - 1) > 0.03:
        warnings.warn(
            f"{name} has its own rate of {timeline.rate:g} Hz, so --input-rate {given:g} was not used",
            DataWarning,
            stacklevel=2,
        )
    return timeline


def _rate_without_timestamps(rows: Rows, name: str) -> float:
    named = {float(rate) for rate in re.findall(r"(?<![\d.,])(\d+(?:\.\d+)?)[ _-]?hz(?![a-z])", name.lower())}
    for rate, source in (
        (rows.rate, "the file"),
        (rows.options.input_rate, "--input-rate"),
        (named.pop() if len(named) == 1 else None, "the file's name"),
    ):
        if rate is not None:
            rows.notes.append(f"The rate is {rate:g} Hz, as {source} says.")
            return check_rate(rate, f"the rate that {source} gives")
    raise InputError("it has neither a sampling rate nor timestamps that show one; give --input-rate HZ")


def _unit(rows: Rows, found: Survey) -> str:
    if rows.native or rows.zeros_are_missing:
        return "g"
    if found.from_our_device and {rows.unit, rows.options.unit} <= {None, "g"}:
        rows.notes.append("Values are in g: all are whole counts of 4 mg.")
        return "g"
    unit, note = decide_unit(rows.options.unit, rows.unit, found.gravity, found.unrest)
    rows.notes.append(note)
    return unit


def _filler(rows: Rows, found: Survey, rate: float, one_g: float, name: str) -> Runs:
    zeros = found.zero_runs if rows.zeros_are_missing else zero_filler(found, rows.samples, rate, one_g)
    held = found.held_runs[:0] if rows.native else idle_sleep_filler(found, len(rows.samples), rate)
    # Only ActiLife's own layout says that the device was an ActiGraph. Elsewhere, that is for the user to say.
    if len(held) and (rows.options.idle_sleep or ("missing" if rows.zeros_are_missing else "keep")) == "keep":
        finding = (
            f"{np.diff(held).sum() / len(rows.samples):.0%} of the rows repeat a value, like an ActiGraph's idle sleep"
        )
        rows.notes.append(f"{finding}, and count as samples.")
        if rows.options.idle_sleep is None:
            advice = "they count as samples unless you give --idle-sleep missing"
            warnings.warn(f"{name}: {finding}; {advice}", DataWarning, stacklevel=2)
        held = held[:0]
    for runs, what in ((zeros, "are 0,0,0"), (held, "repeat a value through an ActiGraph's idle sleep")):
        if len(runs):
            rows.notes.append(f"Rows that {what} count as missing: {np.diff(runs).sum():,}.")
    both = np.concatenate([zeros, held])
    return both[np.argsort(both[:, 0])]


def _read_in_g(samples: Spill, one_g: float, filler: Runs, start: int, stop: int) -> NDArray[np.float64]:
    xyz = samples.read(start, stop)
    if one_g != 1:
        xyz /= one_g
    xyz[np.abs(xyz) > MAX_G] = np.nan
    inside = filler[np.searchsorted(filler[:, 1], start, side="right") : np.searchsorted(filler[:, 0], stop)]
    for first, end in (inside - start).tolist():
        xyz[max(first, 0) : end] = np.nan
    return xyz
