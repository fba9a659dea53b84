"""The same session for the Python firmware and for the C library."""

import os

import pytest

from actitwin import ActitwinError
from hardware.c.bench import machines, player

#: The pages at a chip's end that recording never reaches.
RESERVED_PAGES = 24 + 16


def needs(*programs):
    """Skips where a compiler is absent. In CI that is a failure."""
    try:
        machines.require(*programs)
    except ActitwinError as missing:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(missing))


def calls_for(dump, pieces, **setup):
    """What makes the library repeat a dump that `rig.record` made of these pieces."""
    calls = [player.start(*player.read_header(dump), **setup)]
    for piece in pieces:
        calls += player.miss(piece) if isinstance(piece, int) else player.samples(piece)
    return [*calls, player.stop()]


def assert_same(image, dump):
    for number, (ours, theirs) in enumerate(zip(player.records(image), player.records(dump), strict=False)):
        assert ours == theirs, f"record {number}"
    assert image == dump
