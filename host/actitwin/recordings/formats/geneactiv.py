"""GENEActiv .bin: a text header, then text pages of 300 samples in hexadecimal."""

import re
from collections.abc import Iterator

from ...errors import InputError
from ..assembly.rows import Rows
from ..options import Options
from ..streams.pieces import CHUNK_BYTES, Source
from .actfast_pieces import add_pages
from .csv.makers_headers import apply_geneactiv_header

MAGIC = b"Device Identity"
_PAGE_START = b"Recorded Data"
_PAGE_SAMPLES, _SAMPLE_DIGITS = 300, 12
_PAGE = re.compile(
    rb"\r?\nDevice Unique Serial Code:[ -~]*\r?\nSequence Number:\d+\r?\n"
    rb"Page Time:\d{4}-\d\d-\d\d \d\d:\d\d:\d\d:\d{3}\r?\n(?:[ -~]*\r?\n){4}"
    rb"Measurement Frequency:[1-9][\d.,]*\r?\n(?P<digits>[0-9A-F]{12,3600})"
)


def read_geneactiv(source: Source, options: Options) -> Rows:
    header, found, _ = source.head.partition(_PAGE_START)
    if not found:
        raise InputError("the GENEActiv file has no pages of samples")
    rows = Rows("GENEActiv BIN", options, clock="wall", native=True)
    apply_geneactiv_header(header.decode("latin-1"), rows)
    # Notes may be in any code page, and a few countries' computers write decimal commas.
    header = header.decode("ascii", "ignore").encode().replace(b",", b".")
    announced = re.search(rb"Number of Pages:(\d{1,9})", header)
    whole = short = seen = 0
    for pages, last in _pages(source):
        sound, counts = [], []
        for match in filter(None, map(_PAGE.match, pages)):
            count = len(match["digits"]) // _SAMPLE_DIGITS
            page = match.string[: match.start("digits") + count * _SAMPLE_DIGITS]
            sound.append(_PAGE_START + page.replace(b",", b".") + b"\r\n")
            counts.append(count)
        seen += len(pages)
        whole += counts.count(_PAGE_SAMPLES)
        short += len(counts) - counts.count(_PAGE_SAMPLES)
        if sound:
            own_header = re.sub(rb"(Number of Pages:)\d+", rb"\g<1>%d" % len(sound), header)
            add_pages(rows, own_header + b"".join(sound), counts, 0 if last else _PAGE_SAMPLES)
    if short:
        rows.damage.append(f"Pages that are cut short were read up to the cut: {short:,}.")
    if seen > whole + short:
        rows.damage.append(f"Pages that cannot be read count as missing: {seen - whole - short:,}.")
    if announced and int(announced[1]) > seen:
        rows.damage.append(f"The header announces {int(announced[1]):,} pages, but there are {seen:,}.")
    return rows


def _pages(source: Source) -> Iterator[tuple[list[bytes], bool]]:
    """Yield some pages at a time, and whether they are the last."""
    rest = b""
    in_header = True
    for chunk in source.chunks():
        *pages, rest = (rest[:CHUNK_BYTES] + chunk).split(_PAGE_START)
        yield pages[in_header:], False
        in_header = False
    yield [rest], True
