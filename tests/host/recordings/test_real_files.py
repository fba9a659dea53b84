import io
import sys
import zipfile
from datetime import datetime

import actfast
import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from actitwin.errors import DataWarning, InputError
from actitwin.recordings import describe, read_recording
from tests.host.recordings.samples import actilife, dense

pytestmark = pytest.mark.filterwarnings("error")


def test_jittering_timestamps_leave_the_samples_alone(recordings):
    path = recordings / "wrist-walk-100hz.csv.gz"
    recording = read_recording(path)
    assert (recording.rate, recording.start) == (100.0, datetime(2019, 7, 22, 14, 34, 45, 890_000))
    assert_array_equal(dense(recording), pl.read_csv(path).select("x", "y", "z").to_numpy())


def test_rows_of_zeros_are_missing(recordings):
    path = recordings / "wrist-night-zeros-30hz.csv.gz"
    expected = pl.read_csv(path).select("X", "Y", "Z").to_numpy(writable=True)
    expected[(expected == 0).all(axis=1)] = np.nan
    recording = read_recording(path)
    assert (recording.rate, recording.start.isoformat()) == (30.0, "2017-10-30T15:00:00+00:00")
    assert_array_equal(dense(recording), expected)


def test_held_values_are_kept_with_a_warning_where_the_file_does_not_say_what_made_it(recordings):
    with pytest.warns(DataWarning, match="45% of the rows .* --idle-sleep missing"):
        assert np.isfinite(dense(read_recording(recordings / "wrist-day-30hz.npz"))).all()


def test_held_values_of_idle_sleep_are_missing(recordings):
    path = recordings / "wrist-day-30hz.npz"
    recording = read_recording(path, idle_sleep="missing")
    with np.load(path) as stored:
        xyz = stored["xyz"]
        assert (recording.rate, recording.start.timestamp()) == (30.0, stored["t0"])
    slots = dense(recording)
    missing = np.isnan(slots[:, 0])
    assert round(missing.mean(), 2) == 0.45
    assert_array_equal(slots[~missing], xyz[~missing])
    assert_array_equal(xyz[missing], xyz[np.flatnonzero(missing) - 1])


def test_gt3x_samples(recordings):
    recording = read_recording(recordings / "actigraph-wrist-100hz.gt3x")
    with np.load(recordings / "expected" / "actigraph-wrist-100hz.samples.npz") as expected:
        assert_array_equal(dense(recording), expected["xyz"])
    assert (recording.rate, recording.range_g) == (100, 8)
    assert recording.start.isoformat() == "2023-06-13T08:34:00-05:00"


def test_gt3x_idle_sleep_is_a_gap_and_so_is_its_export(recordings, read):
    from pygt3x.reader import FileReader

    path = recordings / "actigraph-idle-sleep.gt3x"
    with FileReader(str(path)) as reader:
        filled = reader.acceleration
    slots = np.rint((filled[:, 0] - filled[0, 0]) * 100).astype(int)
    exported = np.full((slots[-1] + 1, 3), np.nan)
    exported[slots] = filled[:, 1:4] / 256
    expected = exported.copy()
    expected[slots[filled[:, 4] == 1]] = np.nan
    assert_array_equal(dense(read_recording(path)), expected)
    assert_array_equal(dense(read(actilife(exported.round(3), 100))), expected.round(3))


def test_gt3x_without_its_library_says_how_to_get_it(recordings, monkeypatch):
    monkeypatch.setitem(sys.modules, "pygt3x", None)
    with pytest.raises(InputError, match="pip install pygt3x"):
        read_recording(recordings / "actigraph-wrist-100hz.gt3x")


def test_actilife_csv(recordings):
    path = recordings / "actilife-90hz.csv"
    recording = read_recording(path)
    assert (recording.rate, recording.start) == (90, datetime(2019, 2, 14, 8, 58))
    assert_array_equal(dense(recording), np.loadtxt(path, delimiter=",", skiprows=11))


@pytest.mark.parametrize(("name", "range_g"), [("axivity-ax3.cwa", 8), ("axivity-ax6.cwa", 16)])
def test_axivity_has_its_true_rate(recordings, name, range_g):
    decoded = actfast.read(recordings / name)["timeseries"]["high_frequency"]
    recording = read_recording(recordings / name)
    assert_array_equal(dense(recording), decoded["acceleration"])
    elapsed = (decoded["datetime"] - decoded["datetime"][0]) / 1e9
    assert_allclose(np.arange(recording.length) / recording.rate, elapsed, atol=0.05)
    assert recording.range_g == range_g


def test_both_forms_of_a_geneactiv_recording_agree(recordings):
    binary, text = read_recording(recordings / "geneactiv.bin"), read_recording(recordings / "geneactiv.csv")
    for recording in (binary, text):
        assert (recording.rate, recording.length, recording.range_g) == (100, 19_200, 8)
        assert recording.start.isoformat() == "2018-08-27T09:32:38-04:00"
    # Four decimals in the text, single precision in the decoder.
    assert_allclose(dense(binary), dense(text), rtol=2**-23, atol=0.00005)


def test_a_truncated_geneactiv_file_gives_what_it_has(recordings):
    with pytest.warns(DataWarning, match="cut short"):
        recording = read_recording(recordings / "geneactiv-truncated.bin")
    assert recording.rate == pytest.approx(300 / 3.5, rel=1e-6)
    assert describe(recording)["samples"] == recording.length == 5031


def test_a_phone_file_without_gravity_is_refused(recordings):
    with pytest.raises(InputError, match=r"gravity seems to have been removed.*TotalAcceleration"):
        read_recording(recordings / "phone-no-gravity.csv")
    with pytest.warns(DataWarning, match="gravity was removed"):
        assert read_recording(recordings / "phone-no-gravity.csv", unit="m/s²").length == 2000


@pytest.mark.parametrize(
    ("name", "page"), [("axivity-ax3.cwa", 120), ("geneactiv.bin", 300), ("actigraph-idle-sleep.gt3x", 100)]
)
def test_a_bad_byte_costs_at_most_a_page_and_moves_nothing(recordings, read, name, page):
    content = bytearray((recordings / name).read_bytes())
    content[len(content) // 2] ^= 0xFF
    with pytest.warns(DataWarning, match="damaged"):
        damaged = dense(read(content))
    whole = dense(read_recording(recordings / name))
    kept = np.isfinite(damaged[:, 0])
    assert 0 < np.isfinite(whole[:, 0]).sum() - kept.sum() <= page
    assert_array_equal(damaged[kept], whole[kept])


@pytest.mark.parametrize(
    "name", ["axivity-ax6.cwa", "geneactiv.bin", "actigraph-wrist-100hz.gt3x", "wrist-walk-100hz.csv.gz"]
)
def test_half_a_file_gives_half_the_samples(recordings, read, name):
    content = (recordings / name).read_bytes()
    with pytest.warns(DataWarning, match="cut short"):
        half = dense(read(content[: len(content) // 2 + 1]))
    whole = dense(read_recording(recordings / name))
    assert len(half) > 0.45 * len(whole)
    assert_array_equal(half, whole[: len(half)])


def test_a_deflated_gt3x_reads_the_same(recordings, read):
    path = recordings / "actigraph-wrist-100hz.gt3x"
    packed = io.BytesIO()
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            target.writestr(name, source.read(name))
    assert_array_equal(dense(read(packed.getvalue())), dense(read_recording(path)))
