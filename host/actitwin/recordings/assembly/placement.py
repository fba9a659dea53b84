"""The rate of a file, the slot of each of its rows, and what becomes of the short gaps between them."""

import math
import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...errors import DataWarning, InputError
from ..limits import check_rate, check_span
from ..model import Block, Recording
from ..timing.bridging import Tally, bridged_blocks, tally_short_gaps
from ..timing.cadence import Cadence, estimate_cadence
from ..timing.following import at_rate, changing_rates, following_timeline
from ..timing.rows_to_slots import ReadRows, interpolated_blocks, untouched_blocks
from ..timing.timeline import fit_timeline, unbroken_timeline
from .rows import Rows
from .survey import Survey

#: The longest loss, in seconds, that is bridged by default: a radio packet or two, and about one step of a walk.
_DEFAULT_BRIDGE = 0.5
#: From this share of the samples on, bridging gets a warning as well as a note.
_NOTABLE_SHARE = 0.005
#: Jitter and lost rows cancel over a short time, so what was bridged is added up by so many seconds at a time.
_TALLY_SECONDS = 10
#: A file that loses rows may have lost so many at its ends too, which must not cost it a whole epoch.
_LOST_AT_THE_ENDS = 4
_RATE_IN_NAME = re.compile(r"(?<![\d.,])(\d+(?:\.\d+)?)[ _-]?hz(?![a-z])")


class Placement:
    """Finds a first `timeline`, with which the values can be surveyed. `recording` may then change it."""

    def __init__(self, rows: Rows, name: str) -> None:
        self._rows, self._name, self._tally = rows, name, Tally()
        nominal = rows.rate or rows.options.input_rate
        self._cadence = estimate_cadence(rows.marks, nominal)
        if self._cadence and rows.native and rows.actigraph and rows.rate:
            self._cadence = Cadence(1 / rows.rate, jitter=0.0, tick=1.0, coarse=True)  # A record is just a second.
        if self._cadence:
            self.timeline = fit_timeline(rows.marks, len(rows.samples), self._cadence, nominal, paged=rows.native)
        else:
            self.timeline = unbroken_timeline(self._rate_without_timestamps(), len(rows.samples))
        check_span(self.timeline.length / self.timeline.rate)

    def recording(self, read: ReadRows, found: Survey, lossy: bool) -> Recording:
        """The rate, length and samples. `lossy` says that `read` makes some rows missing which hold numbers."""
        rows = self._rows
        lossy = lossy or found.has_empty_rows
        longest = self._longest_bridge(found, lossy)
        if self._cadence:
            self._follow(self._cadence, longest)
        timeline, count = self.timeline, len(rows.samples)
        if timeline.rate == rows.options.input_rate:
            rows.used.add("input_rate")
        blocks: Callable[[], Iterator[Block]] = partial(untouched_blocks, read, count, timeline)
        if not timeline.steady:
            blocks = partial(interpolated_blocks, read, count, timeline, rows.marks)
        slots = math.floor(round(longest * timeline.rate, 6))
        if slots and (lossy or len(timeline.first_rows) > 1):
            tally_short_gaps(blocks(), slots, timeline.rate, self._tally)
        if not self._report_bridged(longest):
            return Recording(rate=timeline.rate, length=timeline.length, blocks=blocks)
        lacking = math.ceil(round(math.ceil(timeline.length / timeline.rate) * timeline.rate, 6)) - timeline.length
        return Recording(
            rate=timeline.rate,
            length=timeline.length + lacking * (lacking <= _LOST_AT_THE_ENDS),
            blocks=lambda: bridged_blocks(blocks(), slots),
            bridged=self._tally,
        )

    def _rate_without_timestamps(self) -> float:
        rows = self._rows
        if len(rows.marks):
            rows.notes.append("The timestamps are too few or too coarse to show a rate or a gap.")
        named = {float(rate) for rate in _RATE_IN_NAME.findall(f"{self._name} {rows.member or ''}".lower())}
        for rate, source in (
            (rows.rate, "the file"),
            (rows.options.input_rate, "--input-rate"),
            (named.pop() if len(named) == 1 else None, "the file's name"),
        ):
            if rate is not None:
                rows.notes.append(f"The rate is {rate:g} Hz, as {source} says.")
                return check_rate(rate, f"the rate that {source} gives")
        raise InputError("it has neither a sampling rate nor timestamps that show one; give --input-rate HZ")

    def _longest_bridge(self, found: Survey, lossy: bool) -> float:
        rows, given = self._rows, self._rows.options.bridge
        if not (rows.native and given):
            rows.used.add("bridge")
        if rows.native or given is not None:
            return 0.0 if rows.native else given or 0.0
        if not found.from_our_device:
            return _DEFAULT_BRIDGE
        if lossy or len(self.timeline.first_rows) > 1:
            rows.notes.append("It looks like actitwin's own export, so every gap stays, as in the dump; see --bridge.")
        return 0.0

    def _follow(self, cadence: Cadence, longest: float) -> None:
        """Follow the timestamps if the rate changes, or if it wanders and there are gaps to bridge too."""
        rows, plain = self._rows, self.timeline
        has_gaps = len(plain.first_rows) > 1
        if longest and (has_gaps or not plain.steady) and (rates := changing_rates(rows.marks, cadence)):
            faster = at_rate(plain, rates[0], rows.marks, len(rows.samples))
            self.timeline = following_timeline(faster, rows.marks, cadence, longest, self._tally)
            rows.notes.append(
                f"The rate changes: it is {rates[0]:g} Hz for a time, and falls as low as {rates[1]:.3g} Hz. "
                f"The samples were interpolated to {rates[0]:g} Hz."
            )
            return
        nominal = f"; the nominal rate is {rows.rate:g} Hz" if rows.rate not in (None, plain.rate) else ""
        rows.notes.append(f"The timestamps give a rate of {plain.rate:.9g} Hz{nominal}.")
        if plain.steady:
            return
        if longest and has_gaps:
            tally = Tally()
            followed = following_timeline(plain, rows.marks, cadence, longest, tally)
            if len(followed.first_rows) < len(plain.first_rows):
                self.timeline, self._tally = followed, tally
        how = "" if self.timeline.followed else " linearly"
        rows.notes.append(f"They wander by {plain.band:.3g} s around it, so the samples were interpolated{how}.")

    def _report_bridged(self, longest: float) -> int:
        """Return how many samples were interpolated in place of lost ones."""
        rate, length = self.timeline.rate, self.timeline.length
        edges = np.arange(0, length / rate + _TALLY_SECONDS, _TALLY_SECONDS, dtype=np.float64)
        count = int(np.maximum(np.rint(np.diff(self._tally(edges)) * rate), 0).sum())
        share = 100 * count / length
        finding = f"{count:,} samples ({share:.3g} %) were interpolated, in losses of up to {longest:g} s"
        if count:
            self._rows.notes.append(f"{finding}. They do not count towards `coverage`.")
        if count >= _NOTABLE_SHARE * length and self._rows.options.bridge is None:
            warnings.warn(f"{self._name}: {finding}; --bridge 0 leaves them missing", DataWarning, stacklevel=2)
        return count
