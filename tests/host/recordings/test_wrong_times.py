"""One block, page or record with a wrong time costs no other."""

import io
import warnings
from datetime import UTC

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from actitwin.errors import DataWarning
from tests.host.recordings import devices
from tests.host.recordings.samples import START, dense, moments, movement

pytestmark = pytest.mark.filterwarnings("error")


def parquet(pages):
    times, counts = zip(*pages, strict=True)
    frame = pl.DataFrame(np.concatenate(counts) / 256, schema=["x", "y", "z"])
    frame.with_columns(time=pl.Series(moments(times))).write_parquet(file := io.BytesIO())
    return file.getvalue()


def npz(pages):
    times, counts = zip(*pages, strict=True)
    np.savez(file := io.BytesIO(), xyz=np.concatenate(counts) / 256, time=np.array(moments(times), "M8[ms]"))
    return file.getvalue()


#: How to write each, its rate, and the samples to a time.
FORMATS = {
    "cwa": (devices.cwa, 100, 80),
    "GENEActiv": (devices.geneactiv, 100, 300),
    "gt3x": (devices.gt3x, 30, 30),
    "Szeged": (devices.szeged, 100, 338),
    "Parquet": (parquet, 50, 1),
    "npz": (npz, 50, 1),
}
YEAR = 365 * 86400
ERRORS = st.one_of(st.integers(-40, 40), st.integers(-2 * 86400, 2 * 86400), st.integers(-20 * YEAR, 15 * YEAR))


def pages_of(kind, places):
    _, rate, size = FORMATS[kind]
    counts = np.rint(movement(len(places) * size) * 256).astype(int).reshape(-1, size, 3)
    return [(place * size / rate, page) for place, page in zip(places, counts, strict=True)]


def assert_in_place(recording, pages):
    lead = (recording.start.replace(tzinfo=None) - START).total_seconds()
    blocks = list(recording.blocks())
    slots = np.concatenate([start + np.arange(len(xyz)) for start, xyz in blocks]) + round(lead * recording.rate)
    xyz = np.concatenate([xyz for _, xyz in blocks])
    for time, counts in pages:
        first = round(time * recording.rate)
        assert_array_equal(xyz[(slots >= first) & (slots < first + len(counts))], counts / 256)


@pytest.mark.parametrize("kind", FORMATS)
@settings(max_examples=25)
@given(st.integers(0, 13), ERRORS, st.sampled_from([0, 0, 1, 20]))
def test_any_one_wrong_time_costs_only_its_own_page(read, kind, index, error, gap):
    write, rate, _ = FORMATS[kind]
    pages = pages_of(kind, np.r_[0:7, 7 + gap : 14 + gap])
    time, counts = pages.pop(index)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        recording = read(write([*pages[:index], (time + error, counts), *pages[index:]]))
    assert recording.rate == rate
    assert_in_place(recording, pages)
    assert recording.length / rate <= pages[-1][0] + 3601


@pytest.mark.parametrize("index", [0, 3, 5])
@pytest.mark.parametrize(
    ("kind", "time"),
    [
        ("cwa", (2024, 3, 0, 14, 30, 0)),
        ("cwa", (2023, 2, 29, 14, 30, 0)),
        ("cwa", (2024, 15, 31, 31, 63, 63)),
        ("GENEActiv", "2024-13-45 14:30:00:000"),
        ("GENEActiv", "9999-03-21 14:30:00:000"),
        ("GENEActiv", "20#4"),
        ("gt3x", -START.replace(tzinfo=UTC).timestamp()),
    ],
)
def test_an_impossible_date_costs_nothing_and_is_reported(read, kind, time, index):
    pages = pages_of(kind, range(6))
    with pytest.warns(DataWarning, match="with a wrong time were placed by their neighbours: 1"):
        recording = read(FORMATS[kind][0]([*pages[:index], (time, pages[index][1]), *pages[index + 1 :]]))
    assert recording.start == START
    assert_array_equal(dense(recording), np.concatenate([counts for _, counts in pages]) / 256)


@pytest.mark.parametrize("error", [0.3, -0.2])
def test_a_slightly_wrong_time_does_not_have_the_whole_file_interpolated(read, error):
    pages = pages_of("GENEActiv", range(6))
    with pytest.warns(DataWarning, match="wrong time"):
        recording = read(devices.geneactiv([*pages[:2], (pages[2][0] + error, pages[2][1]), *pages[3:]]))
    assert_in_place(recording, pages)


def test_several_wrong_times_in_a_row(read):
    pages = pages_of("gt3x", range(30))
    with pytest.warns(DataWarning, match="neighbours: 5"):
        recording = read(devices.gt3x([(time + YEAR * (10 <= time < 15), counts) for time, counts in pages]))
    assert_in_place(recording, pages)


def test_a_clock_that_is_set_back_costs_only_the_overlap(read):
    pages = pages_of("gt3x", np.r_[0:40, 35:80])
    with pytest.warns(DataWarning, match="150 rows that overlap"):
        assert_in_place(read(devices.gt3x(pages)), pages[:40] + pages[45:])


def test_a_lost_record_beside_the_first_or_last_moves_neither(read):
    pages = pages_of("gt3x", [0, 2, 3, 4, 5, 7])
    assert_in_place(read(devices.gt3x(pages)), pages)


@pytest.mark.parametrize("index", [0, 4])
@pytest.mark.parametrize(("byte", "change"), [(19, 0x40), (24, -9), (25, 5), (28, 20)])
def test_a_block_with_odd_settings_and_a_good_checksum_costs_only_itself(read, index, byte, change):
    pages = pages_of("cwa", range(9))
    content = bytearray(devices.cwa(pages))
    block = 1024 + index * 512
    content[block + byte] += change
    words = np.frombuffer(content, "<u2", 256, block)
    words[-1:] -= words.sum(dtype=np.uint16)
    with pytest.warns(DataWarning, match="cannot be decoded count as missing: 1"):
        assert_in_place(read(bytes(content)), pages[:index] + pages[index + 1 :])


@pytest.mark.parametrize("notes", ["two\nlines", "\n\n\n", "Recorded Data\nx gain:1\nMüller, 3"])
def test_geneactiv_notes_may_hold_anything(read, notes):
    pages = pages_of("GENEActiv", range(3))
    assert_in_place(read(devices.geneactiv(pages, notes=notes)), pages)
