"""`make c-vectors`: runs a folder from `actitwin vectors` through the library, and writes its epochs as a CSV."""

import argparse
import csv
import json
import struct
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from actitwin import InputError
from actitwin.export.overwriting import refuse_overwriting
from actitwin.support.files import whole_file

from . import machines, player
from .command import exit_status

_EPOCH_HEAD = struct.Struct("<IHHB")
_LEB128_BITS = 7
_LEB128_MORE = 0x80


def _calls(vectors: Path, configuration: bytes) -> list[bytes]:
    calls, next_slot = [player.start(configuration)], 0
    with (vectors / "samples.csv").open(encoding="utf-8-sig", newline="") as file:
        for row in csv.DictReader(file):
            slot = int(row.get("slot", next_slot))
            calls += player.miss(slot - next_slot) + player.samples(np.array([[row[axis] for axis in "xyz"]], np.int16))
            next_slot = slot + 1
    return [*calls, player.stop()]


def _integers(leb128: bytes) -> Iterator[int]:
    value = shift = 0
    for byte in leb128:
        value, shift = value | (byte & ~_LEB128_MORE) << shift, shift + _LEB128_BITS
        if byte < _LEB128_MORE:
            yield value
            value = shift = 0


def write_epochs(library: machines.Desktop, vectors: Path, epochs: Path) -> None:
    """Raises InputError if the vectors cannot be read, or if the library refuses them."""
    try:
        described = json.loads((vectors / "configuration.json").read_text(encoding="utf-8-sig"))
        signals, calls = described["signals"], _calls(vectors, bytes.fromhex(described["encoded"]))
    except (OSError, ValueError, LookupError, TypeError, OverflowError) as error:
        raise InputError(f"{vectors} is not a folder as `actitwin vectors` writes it: {error}") from None
    played = library.play(calls)
    if refusal := next((status for status in played.statuses if status != player.Status.OK), None):
        raise InputError(f"the C library answered ACTW_{refusal.name}; hardware/c/actitwin.h says what that means")
    refuse_overwriting(epochs, *vectors.iterdir())
    with whole_file(epochs) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file)
        table.writerow(["epoch", "samples", "clipped", "stuck", *signals])
        for kind, payload in player.records(played.image):
            if kind == player.EPOCH:
                table.writerow([*_EPOCH_HEAD.unpack_from(payload), *_integers(payload[_EPOCH_HEAD.size :])])


def _make(vectors: Path, epochs: Path) -> int:
    with TemporaryDirectory() as folder:
        write_epochs(machines.Desktop(Path(folder)), vectors, epochs)
    print(f"wrote {epochs}")
    return 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser("make c-vectors")
    parser.add_argument("vectors", type=Path)
    parser.add_argument("epochs", type=Path)
    asked = parser.parse_args()
    sys.exit(exit_status(lambda: _make(asked.vectors, asked.epochs)))
