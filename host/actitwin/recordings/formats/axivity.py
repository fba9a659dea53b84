"""Axivity .cwa: a header, then blocks of 512 bytes, each with a time and a checksum."""

import numpy as np

from ...errors import InputError
from ..assembly.rows import Rows
from ..options import Options
from ..streams.pieces import Source
from .actfast_pieces import add_pages

MAGIC = b"MD\xfc\x03"
_HEADER_BYTES, _BLOCK_BYTES = 1024, 512
_RATE_AND_RANGE = 36
_BLOCK_MAGIC = int.from_bytes(b"AX", "little")
_COUNT_WORD, _MOST_SAMPLES = 14, 120


def read_cwa(source: Source, options: Options) -> Rows:
    header = source.head[:_HEADER_BYTES]
    if len(header) < _HEADER_BYTES:
        raise InputError("the Axivity file ends within its header")
    code = header[_RATE_AND_RANGE]
    rate, range_g = 3200 / 2 ** (15 - (code & 15)), float(16 >> (code >> 6))
    rows = Rows("Axivity CWA", options, rate=rate, range_g=range_g, clock="wall", native=True)
    spoiled = leftover = 0
    for index, chunk in enumerate(source.chunks()):
        chunk = chunk if index else chunk[_HEADER_BYTES:]
        leftover = len(chunk) % _BLOCK_BYTES
        words = np.frombuffer(chunk[: len(chunk) - leftover], "<u2").reshape(-1, _BLOCK_BYTES // 2)
        counts = words[:, _COUNT_WORD].astype(np.int64)
        sound = (words[:, 0] == _BLOCK_MAGIC) & (words.sum(axis=1, dtype=np.uint16) == 0)
        sound &= counts <= _MOST_SAMPLES
        spoiled += int((~sound).sum())
        filled = sound & (counts > 0)
        if filled.any():
            add_pages(rows, header + words[filled].tobytes(), counts[filled].tolist())
    if spoiled:
        rows.damage.append(f"Blocks that fail their checksum count as missing: {spoiled:,}.")
    if leftover:
        rows.damage.append("The last block is cut short, and was left out.")
    return rows
