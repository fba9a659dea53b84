"""Whether a file may hold acceleration, from its first bytes alone."""

import codecs
from pathlib import Path

from ...errors import InputError
from ...support import text
from ..streams.pieces import Source
from . import axivity, geneactiv, szeged
from .csv.layout import find_layout

NUMPY, ZIP, PARQUET = b"\x93NUMPY", b"PK\x03\x04", b"PAR1"


def looks_like_recording(path: Path) -> bool:
    """True of any array, archive or Parquet file, whose content would take longer to find out."""
    head = Source(path).head
    magics = (axivity.MAGIC, geneactiv.MAGIC, NUMPY, ZIP, PARQUET)
    if head.removeprefix(codecs.BOM_UTF8).startswith(magics) or szeged.is_szeged(head):
        return True
    try:
        beginning = "".join(text.decode([head], text.detect_encoding(head, None)))
        # Pages, figures and JSON can hold rows of numbers too.
        return not (text.looks_binary(beginning) or beginning.startswith(("<", "{", "%PDF"))) and bool(
            find_layout(beginning)
        )
    except InputError:
        return False
