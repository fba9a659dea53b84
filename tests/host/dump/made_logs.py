"""Logs written record by record, as a failing flash or a drifting clock leaves them."""

import struct
from functools import cache

from actitwin import Settings
from actitwin.dump.records import scan
from actitwin_firmware import log_format as fmt
from tests.support.rig import START_MS, record, seal

HOUR = 3_600_000


def records_of(data):
    """(type, origin, sequence number, payload) for each."""
    found = scan(data, len(data))[0]
    heads = zip(found.kind.tolist(), found.origin.tolist(), found.sequence.tolist(), strict=True)
    return [(*head, found.payload(row)) for row, head in enumerate(heads)]


def paged(records):
    """The pages that hold these records."""
    pages = [b""]
    for each in (seal(*fields) for fields in records):
        if len(pages[-1]) + len(each) > fmt.PAGE:
            pages.append(b"")
        pages[-1] += each
    return [page.ljust(fmt.PAGE, b"\xff") for page in pages]


def host(elapsed, true):
    """A reading at `elapsed` ms by the device, when the other clock showed `true` ms after START_MS."""
    return fmt.CLOCK, struct.pack(fmt.CLOCK_FIELDS, round(elapsed), START_MS + round(true), 1)


def rtc(elapsed, true):
    return fmt.RTC_READING, struct.pack(fmt.RTC_READING_FIELDS, round(elapsed), START_MS + round(true))


@cache
def _header(rate):
    return records_of(record(Settings(rate=rate, raw=False, signals=["enmo"], zone="UTC")))[0][3]


def segment(minutes, readings, *, rate=10, number=1, start=0):
    """The records of an epochs-only segment that a power cut ends. `start` is None if it knew no time."""
    header, at = bytearray(_header(rate)), struct.calcsize(fmt.HEADER_FIELDS) + 2
    source = fmt.TIME_UNKNOWN if start is None else fmt.TIME_FROM_HOST if number == 1 else fmt.TIME_FROM_RTC
    struct.pack_into("<IIqqB", header, at, 1, number, 0 if start is None else START_MS + round(start), 0, source)
    epochs = [(fmt.EPOCH, struct.pack(fmt.EPOCH_FIELDS, n, 60 * rate, 0, 0) + b"\x7f") for n in range(minutes)]
    contents = [(fmt.HEADER, bytes(header))] * 2 + epochs + readings
    return [(kind, number, sequence, payload) for sequence, (kind, payload) in enumerate(contents)]


def image(*segments):
    return b"".join([bytes(fmt.PAGE), *(page for each in segments for page in paged(each)), b"\xff" * fmt.PAGE])
