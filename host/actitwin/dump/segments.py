"""One segment's records to its samples, epochs and gaps, with an account of all that is missing."""

import struct
from collections.abc import Callable

import numpy as np

from actitwin_firmware import log_format as fmt

from ..support.array_types import Flags, Integers
from .headers import PLAUSIBLE_MS, Header
from .model import Epochs, Finding, Runs, Segment
from .records import Records
from .spans import covered_before, outside, spans

_ENDINGS = {fmt.END_COMMAND: "command", fmt.END_SCHEDULE: "schedule", fmt.END_FULL: "full"}
KNOWN_KINDS = (fmt.HEADER, fmt.SAMPLES, fmt.EPOCH, fmt.CHECKPOINT, fmt.GAP, fmt.CLOCK, fmt.END)
_MOST_SAMPLES_A_BYTE = 3  # Each takes at least three bits.


class SegmentReader:
    """`records` are in sequence, with none twice. `expected` is their number, where a later header says."""

    def __init__(self, header: Header, records: Records, expected: int) -> None:
        self._header, self._records, self._expected = header, records, expected
        self._bytes = np.frombuffer(records.data, np.uint8)
        self._slots = header.configuration.slots
        self._used: list[Integers] = [records.sequence[records.kind == fmt.HEADER]]
        # Rows of sequence number, first slot and end slot, for every record that has a place in time.
        self._places: list[Integers] = []

    def read(self) -> tuple[Segment, list[Finding]]:
        runs, extremes = self._runs()
        epochs, gaps = self._epochs(), self._gaps()
        ended = self._ending()
        length = self._furthest(2)
        covered = spans(np.r_[runs.first, gaps[:, 0]], np.r_[runs.first + runs.size, gaps[:, 1]])
        segment = Segment(
            header=self._header,
            epochs=epochs,
            runs=runs,
            gaps=gaps,
            lost=outside(covered, length if self._header.configuration.raw else 0),
            checkpoints=self._checkpoints(),
            clock_readings=self._clock_readings(),
            length=length,
            ended=ended,
            extremes=extremes,
        )
        return segment, [*self._losses(segment), *self._bad_records(segment), *self._bad_counts(segment)]

    def _furthest(self, column: int) -> int:
        return max(int(places[:, column].max(initial=0)) for places in self._places)

    def _select(self, kind: int, fields: str) -> tuple[Records, list[Integers], Flags]:
        """Every epoch writes a record, so an epoch beyond the sequence number cannot be true."""
        records, columns = self._records.of_kind(kind, fields)
        return records, columns, columns[0] < records.sequence

    def _accept(self, records: Records, first: Integers, end: Integers, plausible: Flags) -> Flags:
        """Of the plausible records, keep those that do not go back in time."""
        reached = np.maximum.accumulate(np.where(plausible, end, 0))
        kept: Flags = plausible & (first >= np.r_[0, reached[:-1]][: len(first)])
        self._used.append(records.sequence[kept])
        self._places.append(np.column_stack([records.sequence, first, end])[kept])
        return kept

    def _runs(self) -> tuple[Runs, Integers]:
        records, (epoch, slot, size), plausible = self._select(fmt.SAMPLES, fmt.SAMPLES_FIELDS)
        plausible &= (size > 0) & (slot + size <= self._slots) & (size <= _MOST_SAMPLES_A_BYTE * records.length)
        plausible &= self._header.configuration.raw
        first, code_start = epoch * self._slots + slot, records.at + struct.calcsize(fmt.SAMPLES_FIELDS)
        runs = Runs(self._bytes, first, size * plausible, code_start, records.at + records.length)
        sound, extremes = runs.inspect()
        kept = self._accept(records, first, first + size, plausible & sound)
        return Runs(self._bytes, first[kept], size[kept], code_start[kept], runs.code_end[kept]), extremes

    def _epochs(self) -> Epochs:
        from .decoding import decode_values

        records, (number, samples, clipped, flags), plausible = self._select(fmt.EPOCH, fmt.EPOCH_FIELDS)
        values = np.zeros((len(records), len(self._header.configuration.arithmetic.signals)), np.int64)
        starts = records.at + struct.calcsize(fmt.EPOCH_FIELDS)
        plausible &= decode_values(self._bytes, starts, records.at + records.length, values)
        plausible &= (samples > 0) & (samples <= self._slots) & (clipped <= samples)
        kept = self._accept(records, number * self._slots, (number + 1) * self._slots, plausible)
        return Epochs(number[kept], samples[kept], clipped[kept], flags[kept] & fmt.STUCK != 0, values[kept])

    def _gaps(self) -> Integers:
        records, (epoch, slot, size, causes), plausible = self._select(fmt.GAP, fmt.GAP_FIELDS)
        first = epoch * self._slots + slot
        kept = self._accept(records, first, first + size, plausible & (size > 0) & (slot + size <= self._slots))
        first, end, causes = first[kept], (first + size)[kept], causes[kept]
        joined = spans(first, end)
        if not len(joined):
            return np.empty((0, 3), np.int64)
        return np.column_stack([joined, np.bitwise_or.reduceat(causes, np.searchsorted(first, joined[:, 0]))])

    def _ending(self) -> str | None:
        records, (epoch, slot, reason), plausible = self._select(fmt.END, fmt.END_FIELDS)
        end = epoch * self._slots + slot
        kept = self._accept(records, end, end, plausible & (slot < self._slots))
        return _ENDINGS.get(int(reason[kept][0]), "unknown") if kept.any() else None

    def _checkpoints(self) -> dict[int, list[int]]:
        """Only the pieces that follow on from word 0: the validator knows how many words make a whole."""
        records, (epoch, index), plausible = self._select(fmt.CHECKPOINT, fmt.CHECKPOINT_FIELDS)
        skip = struct.calcsize(fmt.CHECKPOINT_FIELDS)
        plausible &= (records.length - skip) % 4 == 0
        self._used.append(records.sequence[plausible])
        found: dict[int, list[int]] = {}
        for row in np.flatnonzero(plausible).tolist():
            words = found.setdefault((int(epoch[row]) + 1) * self._slots, [])
            if index[row] == len(words):
                words += np.frombuffer(records.payload(row), "<i4", offset=skip).tolist()
        return found

    def _clock_readings(self) -> list[tuple[int, int]]:
        records, (elapsed, utc, _) = self._records.of_kind(fmt.CLOCK, fmt.CLOCK_FIELDS)
        plausible = (utc >= fmt.EARLIEST_MS) & (utc < fmt.LATEST_MS) & (np.abs(elapsed / fmt.LATEST_MS) < 2)
        self._used.append(records.sequence[plausible])
        readings = zip(elapsed[plausible].tolist(), utc[plausible].tolist(), strict=True)
        return [(ms, utc) for ms, utc in readings if utc - ms in PLAUSIBLE_MS]

    def _losses(self, segment: Segment) -> list[Finding]:
        found = [segment.finding(f"{end - first} samples are lost", first, end) for first, end in segment.lost.tolist()]
        # The power may fail between an epoch's last samples and its own record.
        due = np.arange(self._furthest(1) // self._slots)
        missing = np.setdiff1d(due[self._missed(segment, due) < self._slots], segment.epochs.number)
        for first, end in spans(missing, missing + 1).tolist():
            text = f"epoch {first} is lost" if end == first + 1 else f"epochs {first} to {end - 1} are lost"
            found.append(segment.finding(text, first * self._slots, end * self._slots))
        return found

    def _bad_records(self, segment: Segment) -> list[Finding]:
        present = self._records.sequence
        known = present[np.isin(self._records.kind, KNOWN_KINDS)]
        malformed = known[np.isin(known, np.concatenate(self._used), invert=True)]
        absent = outside(spans(present, present + 1), max(self._expected, int(present[-1])))
        if not (len(absent) or len(malformed)):
            return []
        place = self._placer(segment)
        return [
            *(place(first, end, "missing") for first, end in absent.tolist()),
            *(place(first, end, "malformed") for first, end in spans(malformed, malformed + 1).tolist()),
        ]

    def _placer(self, segment: Segment) -> Callable[[int, int, str], Finding]:
        placed = np.concatenate(self._places)
        placed = placed[np.argsort(placed[:, 0])]
        reached = np.r_[0, np.maximum.accumulate(placed[:, 2])]

        def place(first: int, end: int, state: str) -> Finding:
            row = int(np.searchsorted(placed[:, 0], first))
            text = f"record {first} is {state}" if end == first + 1 else f"records {first} to {end - 1} are {state}"
            begins = int(reached[row])
            if row == len(placed):
                return segment.finding(text + ", with whatever was recorded from then on", begins, begins)
            return segment.finding(text, begins, max(begins, int(placed[row, 1])))

        return place

    def _bad_counts(self, segment: Segment) -> list[Finding]:
        epochs, runs = segment.epochs, segment.runs
        missed = self._missed(segment, epochs.number)
        wrong = epochs.samples + missed != self._slots
        if self._header.configuration.raw:
            stored = self._per_epoch(spans(runs.first, runs.first + runs.size), epochs.number)
            wrong = (wrong | (stored != epochs.samples)) & (self._per_epoch(segment.lost, epochs.number) == 0)
        return [
            segment.finding(
                f"epoch {number} counts {samples} samples, which the log does not bear out",
                number * self._slots,
                (number + 1) * self._slots,
            )
            for number, samples in zip(epochs.number[wrong].tolist(), epochs.samples[wrong].tolist(), strict=True)
        ]

    def _missed(self, segment: Segment, epochs: Integers) -> Integers:
        return self._per_epoch(segment.gaps[:, :2], epochs)

    def _per_epoch(self, covered: Integers, epochs: Integers) -> Integers:
        return covered_before(covered, (epochs + 1) * self._slots) - covered_before(covered, epochs * self._slots)
