import gzip
import io
import struct
import warnings
import zipfile
from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from actitwin.errors import DataWarning, InputError
from actitwin.recordings import describe, read_recording
from tests.host.recordings.samples import START, dense, iso, moments, movement, table

pytestmark = pytest.mark.filterwarnings("error")


XYZ = movement(400)
SECONDS = np.arange(400) / 20
UTC_START = START.replace(tzinfo=UTC)
WORDS = np.rint(movement(338 * 6) * 4096).astype("<i2")


def saved(save, *arrays, **named):
    file = io.BytesIO()
    save(file, *arrays, **named)
    return file.getvalue()


def szeged(rate=10.0, last_page=338):
    content = struct.pack(">6dHBBB", 1.01, 0.02, 0.99, -0.01, 1.0, 0.0, 6, 0x27, 0x28, 7)
    since_1904 = (START - datetime(1904, 1, 1)).total_seconds()
    for page in range(6):
        end = since_1904 + (page + 1) * 338 / rate
        data = WORDS[page * 338 : (page + 1) * 338].tobytes() + struct.pack(">IH", int(end), round(end % 1 * 65535))
        content += (data if page < 5 or last_page == 338 else data[: last_page * 6]).ljust(2048, b"\xff")
    return content


@pytest.mark.parametrize("last_page", [338, 100])
@pytest.mark.parametrize("rate", [10, 10.31])
def test_szeged_layout(read, rate, last_page):
    recording = read(szeged(rate, last_page))
    assert (recording.rate, recording.range_g) == (rate, 8)
    assert abs((recording.start - UTC_START).total_seconds()) < 0.001
    expected = WORDS[: 338 * 5 + last_page] / 4096 * [1.01, 0.99, 1.0] + [0.02, -0.01, 0.0]
    assert_allclose(dense(recording), expected, atol=1e-12)


def test_a_lost_szeged_page_is_a_gap(read):
    content = szeged()
    with pytest.warns(DataWarning, match="announces 6 pages"):
        slots = dense(read(content[: 53 + 2 * 2048] + content[53 + 3 * 2048 :]))
    assert_array_equal(np.flatnonzero(np.isnan(slots[:, 0])), np.arange(2 * 338, 3 * 338))


ARRAYS = {
    "rows": saved(np.save, XYZ),
    "columns": saved(np.save, np.ascontiguousarray(XYZ.T)),
    "Fortran order": saved(np.save, np.asfortranarray(XYZ)),
    "big-endian": saved(np.save, XYZ.astype(">f8")),
    "whole mg": saved(np.save, np.rint(XYZ * 1000).astype(np.int16)),
    "gzip": gzip.compress(saved(np.save, XYZ)),
    "unnamed": saved(np.savez, XYZ),
}
TIMED_ARRAYS = {
    "time first": saved(np.save, np.column_stack([SECONDS + UTC_START.timestamp(), XYZ])),
    "fields": saved(np.save, np.rec.fromarrays([SECONDS + UTC_START.timestamp(), *XYZ.T], names="time,x,y,z")),
    "rate and start": saved(np.savez_compressed, xyz=XYZ, fs=20, t0=UTC_START.timestamp()),
    "start as text": saved(np.savez, acc=XYZ, sample_rate=20.0, start=UTC_START.isoformat()),
    "axes apart": saved(
        np.savez, x=XYZ[:, 0], y=XYZ[:, 1], z=XYZ[:, 2], time=np.array(moments(SECONDS), "datetime64[ms]")
    ),
}
PARQUET = saved(pl.DataFrame(XYZ, schema=["X", "Y", "Z"]).with_columns(time=pl.Series(iso(SECONDS))).write_parquet)


@pytest.mark.parametrize("content", ARRAYS.values(), ids=ARRAYS)
def test_arrays_without_times(read, content):
    assert_allclose(dense(read(content, input_rate=20)), XYZ, atol=1e-12)
    with pytest.raises(InputError, match="--input-rate"):
        read(content)


@pytest.mark.parametrize("content", [*TIMED_ARRAYS.values(), PARQUET], ids=[*TIMED_ARRAYS, "Parquet"])
def test_arrays_with_times(read, content):
    recording = read(content, zone="UTC")
    assert (recording.rate, recording.start) == (20, UTC_START)
    assert_array_equal(dense(recording), XYZ)


def test_a_truncated_array_gives_its_whole_rows(read):
    with pytest.warns(DataWarning, match="398 of 400"):
        assert_array_equal(dense(read(ARRAYS["rows"][:-30], input_rate=20)), XYZ[:-2])


def zipped(name):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(name, "x")
    return file.getvalue()


REFUSED = {
    "it is empty": b"",
    "none of the formats": np.random.default_rng(0).bytes(5000),
    "gzip file is cut short": gzip.compress(b"time,x,y,z")[:11],
    "zip archive is cut short": ARRAYS["unnamed"][:500],
    "header is cut short": ARRAYS["rows"][:40],
    "pickled": saved(np.save, XYZ.astype(object)),
    "must be \\(n, 3\\)": saved(np.save, np.ones((20, 7))),
    "not plain numbers": saved(np.save, XYZ.astype(complex)),
    "unclear which array": saved(np.savez, left=XYZ, right=XYZ),
    "limit of 2,000,000,000": saved(
        np.lib.format.write_array_header_1_0, {"descr": "<f4", "fortran_order": False, "shape": (10**12, 3)}
    ),
    "Parquet file is cut short": PARQUET[:-20],
    "save the sheet as CSV": zipped("[Content_Types].xml"),
    "not raw acceleration": zipped("data.csv"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_the_cause(read, message):
    with pytest.raises(InputError, match=message):
        read(REFUSED[message], input_rate=20)


def test_missing_files_and_folders(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        read_recording(tmp_path / "absent")
    with pytest.raises(InputError, match="folder"):
        read_recording(tmp_path)


@pytest.mark.parametrize(
    ("option", "flag"),
    [
        ({"input_rate": 0}, "--input-rate"),
        ({"unit": "furlong"}, "--unit"),
        ({"date_order": "ydm"}, "--date-order"),
        ({"zone": "Mars/Olympus"}, "--input-zone"),
        ({"encoding": "klingon"}, "--encoding"),
    ],
)
def test_bad_options_are_named(read, option, flag):
    with pytest.raises(InputError, match=flag):
        read(PARQUET, **option)


@settings(max_examples=200)
@given(
    st.sampled_from([szeged(), PARQUET, table(iso(SECONDS), XYZ).encode(), *TIMED_ARRAYS.values()]),
    st.floats(0, 1),
    st.binary(max_size=8),
    st.booleans(),
)
def test_damage_gives_a_recording_or_an_input_error(read, content, where, noise, cut):
    at = int(where**3 * len(content))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        try:
            recording = read(content[:at] + noise + (b"" if cut else content[at + len(noise) :]))
        except InputError:
            return
    assert describe(recording)["samples"] > 0
