"""Finds the sound records in a run of bytes. Assumes nothing about order or alignment."""

import re
import struct
import zlib
from array import array
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from actitwin_firmware import log_format as fmt

from ..support.array_types import Integers

OVERHEAD = fmt.ENVELOPE_SIZE + fmt.CRC_SIZE
# What zlib's CRC-32 gives over any bytes followed by their own CRC.
_RESIDUE = 0x2144DF1C
# A type, a length that fits a page, and an origin and a sequence number below 2^24.
_PLAUSIBLE = re.compile(rb"[\x01-\xfe][\x00-\xf2]...\x00...\x00", re.DOTALL)
_PADDING = re.compile(rb"\xff*\x00*\xff*")
_FIXED_SIZE = (fmt.GAP, fmt.CLOCK, fmt.END, fmt.RTC_READING, fmt.BAD_PAGES, fmt.LOSS)
#: A full chip holds millions of records, so their places and envelopes are kept in narrow types.
Narrow = NDArray[np.signedinteger[Any]]
_ENVELOPE_TYPES = (np.int16, np.int16, np.int32, np.int32)


def _unpack_all(data: bytes, offsets: Narrow, fields: str) -> list[NDArray[Any]]:
    """struct.unpack_from at many offsets, as one array for each field."""
    layout = np.dtype([("", "<" + code) for code in fields[1:]])
    if not len(offsets):
        return [np.empty(0, np.int64) for _ in fields[1:]]
    rows = sliding_window_view(np.frombuffer(data, np.uint8), layout.itemsize)[offsets].view(layout)[:, 0]
    return [rows[name] for name in layout.names or ()]


@dataclass(frozen=True)
class Records:
    data: bytes
    #: Where each payload begins.
    at: Narrow
    kind: Narrow
    length: Narrow
    origin: Narrow
    sequence: Narrow

    def __len__(self) -> int:
        return len(self.at)

    def __getitem__(self, which: NDArray[np.bool_] | Integers | slice) -> Self:
        return type(self)(self.data, *(column[which] for column in self._columns()))

    def _columns(self) -> tuple[Narrow, ...]:
        return self.at, self.kind, self.length, self.origin, self.sequence

    def filled_from(self, spares: Self) -> Self:
        """These, which are in order, and in its place the last of the spares for each number that they lack."""
        keys, rows = np.unique(spares.keys()[::-1], return_index=True)
        own = self.keys()
        places = np.searchsorted(own, keys)
        lacking = places == np.searchsorted(own, keys, "right")
        pairs = zip(self._columns(), spares[len(spares) - 1 - rows[lacking]]._columns(), strict=True)
        return type(self)(self.data, *(np.insert(ours, places[lacking], theirs) for ours, theirs in pairs))

    def payload(self, index: int) -> bytes:
        return self.data[self.at[index] : self.at[index] + self.length[index]]

    def keys(self) -> Integers:
        """A number for each, which puts them in the order that they were made."""
        return self.origin.astype(np.int64) << 24 | self.sequence

    def of_kind(self, kind: int, fields: str) -> tuple[Self, list[Integers]]:
        """Those of a type whose length suits its fields, and the fields."""
        spare = self.length - struct.calcsize(fields)
        chosen = self[(self.kind == kind) & (spare == 0 if kind in _FIXED_SIZE else spare >= 0)]
        return chosen, [field.astype(np.int64) for field in _unpack_all(self.data, chosen.at, fields)]


def scan(data: bytes, end: int) -> tuple[Records, list[tuple[int, int]]]:
    """The records before `end`, and the spans that are neither a record nor padding."""
    starts = array("i")
    debris: list[tuple[int, int]] = []
    at = settled = 0
    while match := _PLAUSIBLE.search(data, at, end):
        start = match.start()
        stop = start + OVERHEAD + data[start + 1]
        if stop > end or zlib.crc32(data[start:stop]) != _RESIDUE:
            at = start + 1
            continue
        # Nearly always, nothing or only a page's blank end lies between two records.
        if start != settled and data[settled:start].strip(b"\xff"):
            _note_debris(data, settled, start, debris)
        starts.append(start)
        at = settled = stop
    _note_debris(data, settled, end, debris)
    offsets = np.frombuffer(starts, np.intc)
    envelopes = zip(_unpack_all(data, offsets, fmt.ENVELOPE), _ENVELOPE_TYPES, strict=True)
    return Records(data, offsets + fmt.ENVELOPE_SIZE, *(field.astype(kind) for field, kind in envelopes)), debris


def _note_debris(data: bytes, start: int, end: int, debris: list[tuple[int, int]]) -> None:
    while start < end:
        stop = min(start - start % fmt.PAGE + fmt.PAGE, end)
        if not _PADDING.fullmatch(data, start, stop):
            joins = debris and debris[-1][1] == start
            debris.append((debris.pop()[0] if joins else start, stop))
        start = stop
