"""actfast decodes a whole file into memory and stops at damage, so it is handed sound pieces of one."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..assembly.rows import Rows


def add_pages(rows: Rows, content: bytes, counts: Sequence[int], page_slots: int = 0) -> None:
    """`content` is a file's header and some of its pages, which hold `counts` samples each.

    A page with fewer samples than `page_slots` ends in missing ones.
    """
    import actfast

    with tempfile.TemporaryDirectory() as folder:
        piece = Path(folder, "piece")
        piece.write_bytes(content)
        try:
            decoded = actfast.read(piece, lenient=True)["timeseries"]["high_frequency"]
        except (ValueError, KeyError) as error:
            raise InputError(f"its header cannot be understood as {rows.format}: {error}") from None
    if len(decoded["acceleration"]) != sum(counts):
        rows.damage.append(f"{len(counts):,} pages after sample {len(rows.samples):,} could not be decoded.")
        return
    # Within a page, actfast counts on at the nominal rate. Only the page's own time is measured.
    firsts = np.cumsum(counts) - counts
    seconds = np.full(sum(counts), np.nan)
    seconds[firsts] = decoded["datetime"][firsts] / 1e9
    lost = np.repeat(firsts + counts, np.maximum(page_slots - np.array(counts), 0))
    xyz = decoded["acceleration"].astype(np.float64)
    rows.add(np.insert(xyz, lost, np.nan, axis=0), np.insert(seconds, lost, np.nan))
