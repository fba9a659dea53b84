import io
import tracemalloc
import warnings
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from actitwin.errors import DataWarning, InputError
from tests.host.recordings.samples import START, actilife, dense, iso, moments, movement, table

pytestmark = pytest.mark.filterwarnings("error")


BUDAPEST = ZoneInfo("Europe/Budapest")


def parquet(frame):
    file = io.BytesIO()
    frame.write_parquet(file)
    return file.getvalue()


@st.composite
def device_recordings(draw):
    rate = draw(st.sampled_from([1, 10, 25, 30, 50, 100]))
    count = draw(st.integers(3, 600))
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    violent = rng.integers(-2048, 2048, (count, 3))
    still = np.tile(rng.integers(1, 250, 3), (count, 1))
    calm = np.rint(movement(count) * 250)
    xyz = draw(st.sampled_from([violent, still, calm, np.where(np.arange(count)[:, None] < 200, calm, still)])) / 250
    for first, length in draw(st.lists(st.tuples(st.integers(2, 600), st.integers(1, 200)), max_size=4)):
        xyz[first : min(first + length, count - 1)] = np.nan
    return rate, xyz


@settings(max_examples=120)
@given(device_recordings(), st.sampled_from(["absent rows", "empty cells", "parquet", "actilife"]))
def test_raw_exports_read_back(read, device_recording, layout):
    rate, xyz = device_recording
    seconds = np.arange(len(xyz)) / rate
    present = np.isfinite(xyz[:, 0])
    if layout == "actilife":
        content = actilife(xyz, rate, maker="actitwin (ActiGraph-compatible)")
    elif layout == "empty cells":
        content = table(iso(seconds), xyz)
    elif layout == "absent rows":
        content = table(iso(seconds[present]), xyz[present])
    else:
        frame = pl.DataFrame(xyz, schema=["x", "y", "z"]).with_columns(time=pl.Series(moments(seconds)))
        content = parquet(frame.filter(present))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*where gravity would give")  # Some of these movements are violent.
        recording = read(content)
    assert (recording.rate, recording.start) == (rate, START)
    assert_array_equal(dense(recording), xyz)


@pytest.mark.parametrize("change", [datetime(2024, 3, 31, 1, tzinfo=UTC), datetime(2024, 10, 27, 1, tzinfo=UTC)])
def test_daylight_saving_leaves_no_mark(read, change):
    xyz = movement(200)
    local = [moment.astimezone(BUDAPEST) for moment in moments(np.arange(200) / 10 - 10, change)]
    wall = [moment.replace(tzinfo=None) for moment in local]
    zoned = pl.Series("time", moments(np.arange(200) / 10 - 10, change)).dt.convert_time_zone(BUDAPEST.key)
    for recording in (
        read(table([moment.isoformat() for moment in local], xyz)),
        read(table(wall, xyz), zone=BUDAPEST.key),
        read(parquet(pl.DataFrame(xyz, schema=["x", "y", "z"]).with_columns(zoned))),
    ):
        assert recording.start.isoformat() == local[0].isoformat()
        assert_array_equal(dense(recording), xyz)


def test_an_hour_that_comes_twice_asks_for_the_zone(read):
    seconds = np.arange(200) / 10
    seconds[100:] -= 3600
    with pytest.raises(InputError, match="--input-zone"):
        read(table(iso(seconds), movement(200)))


@pytest.mark.parametrize(
    ("rate", "resolution"),
    [(30, 1), (30, 0.01), (60, 0.01), (80, 0.01), (100, 0.1), (400, 0.001), (12.5, 1), (10, 60)],
)
@pytest.mark.parametrize("lead", [0, 7])
def test_coarse_timestamps_leave_the_samples_alone(read, rate, resolution, lead):
    xyz = movement(3000)
    seconds = np.floor((np.arange(3000) + lead) / rate / resolution + 1e-9) * resolution
    recording = read(table(iso(seconds.round(3) + 1e-6), xyz))
    assert recording.rate == rate
    assert abs((recording.start - START).total_seconds() - lead / rate) <= 1 / rate
    assert_array_equal(dense(recording), xyz)


def test_a_gap_between_coarse_timestamps(read):
    xyz = movement(3000)
    xyz[1010:2020] = np.nan
    present = np.isfinite(xyz[:, 0])
    assert_array_equal(dense(read(table(iso(np.arange(3000)[present] // 30), xyz[present]))), xyz)


def test_more_rows_absent_than_present(read):
    xyz = movement(3000)
    xyz[1:-1][np.random.default_rng(0).random(2998) < 0.6] = np.nan
    present = np.isfinite(xyz[:, 0])
    assert_array_equal(dense(read(table(iso(np.arange(3000)[present] / 100), xyz[present]), bridge=0)), xyz)


def test_packets_stamped_on_arrival_are_not_gaps(read):
    index = np.arange(2000)
    recording = read(table(iso(index // 10 * 0.2 + index % 10 * 0.001), movement(2000)))
    assert recording.rate == 50
    assert_array_equal(dense(recording), movement(2000))


@pytest.mark.parametrize("rate", [98.87, 99.98, 100.0])
def test_the_true_rate_is_measured_through_jitter(read, rate):
    seconds = np.arange(20_000) / rate + np.random.default_rng(0).uniform(0, 0.007, 20_000)
    recording = read(table(iso(seconds), movement(20_000)))
    assert recording.rate == pytest.approx(rate, abs=0.001)
    assert_array_equal(dense(recording), movement(20_000))


def test_a_wandering_clock_is_followed(read):
    def signal(seconds):
        return np.column_stack([np.sin(seconds) / 4, np.zeros_like(seconds), np.ones_like(seconds)])

    seconds = np.cumsum(np.linspace(0.019, 0.021, 6000)) - 0.019
    seconds = seconds[(seconds < 50) | (seconds > 60)]
    recording = read(table(seconds, signal(seconds)))
    grid = np.arange(recording.length) / recording.rate
    slots = dense(recording)
    missing = np.isnan(slots[:, 0])
    assert_allclose(grid[missing][[0, -1]], [50, 60], atol=0.042)
    # Linear interpolation errs by at most step² / 8 times the curvature.
    assert_allclose(slots[~missing], signal(grid[~missing]), atol=0.021**2 / 8 / 4)


def test_a_gap_of_days_costs_no_memory(read):
    content = table(iso(np.r_[0:100, 0:100] / 100 + np.repeat([0, 30 * 86400], 100)), movement(200))
    read(content)
    tracemalloc.start()
    starts = [block.start for block in read(content).blocks()]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert starts == [0, 30 * 8_640_000]
    assert peak < 20e6


def test_gaps_and_filler_across_block_edges(read):
    xyz = movement(600_000)
    slots = np.delete(np.arange(600_000), np.r_[250_000:250_003, 400_000])
    written = xyz.copy()
    written[499_000:501_000] = 0
    frame = pl.DataFrame(written[slots], schema=["x", "y", "z"]).with_columns(time=slots / 100)
    xyz[np.r_[250_000:250_003, 400_000, 499_000:501_000]] = np.nan
    assert_array_equal(dense(read(frame.write_csv(), bridge=0)), xyz)


@pytest.mark.parametrize("error", [86400 * 9000, -86400 * 9000, 5])
def test_one_wrong_timestamp_costs_nothing(read, error):
    seconds = np.arange(200) / 10
    seconds[50] += error
    with pytest.warns(DataWarning, match="ignored: 1"):
        assert_array_equal(dense(read(table(iso(seconds), movement(200)))), movement(200))


def test_rows_that_come_twice_are_read_once(read):
    twice, overlapping = np.r_[0:51, 50:200], np.r_[0:100, 60:200]
    assert_array_equal(dense(read(table(iso(twice / 10), movement(200)[twice]))), movement(200))
    with pytest.warns(DataWarning, match="40 rows"):
        assert_array_equal(dense(read(table(iso(overlapping / 10), movement(200)[overlapping]))), movement(200))


@pytest.mark.parametrize(
    ("seconds", "message"),
    [
        (np.arange(200)[::-1] / 10, "oldest first"),
        (np.arange(200) * 60, "must be from 0.5"),
        (np.r_[0:100, 10**9 : 10**9 + 100] / 10, "limit of 400"),
        (np.zeros(200), "--input-rate"),
    ],
)
def test_unusable_times_are_refused(read, seconds, message):
    with pytest.raises(InputError, match=message):
        read(table(iso(seconds), movement(200)))


def test_the_rate_of_a_file_without_times(read):
    content = table(None, movement(50), "x,y,z")
    assert read(content, "s1_12.5Hz.csv").rate == 12.5
    assert read(content, "s1_30hz.csv", input_rate=20).rate == 20
    with pytest.raises(InputError, match="--input-rate"):
        read(content, "100hz-to-30hz.csv")


def test_timestamps_outrank_the_option_but_not_in_silence(read):
    with pytest.warns(DataWarning, match="--input-rate 30 was not used"):
        assert read(table(iso(np.arange(50) / 10), movement(50)), input_rate=30).rate == 10


@pytest.mark.parametrize("as_file", [pl.DataFrame.write_csv, parquet])
@pytest.mark.parametrize("undated", [2, 3])
def test_an_undated_segment_of_an_export_gets_no_invented_time(read, as_file, undated):
    xyz = np.rint(movement(300) * 250) / 250
    segments = np.repeat([1, 2, 3], 100)
    slots = np.arange(300) + 500 * (segments - 1)
    frame = pl.DataFrame(xyz, schema=["x", "y", "z"]).with_columns(time=pl.Series(iso(slots / 10)), segment=segments)
    frame = frame.with_columns(time=pl.when(pl.col("segment") != undated).then("time"))
    with pytest.warns(DataWarning, match="left out 100 samples"):
        found = dense(read(as_file(frame)))
    measured = np.isfinite(found[:, 0])
    assert_array_equal(np.flatnonzero(measured), slots[segments != undated])
    assert_array_equal(found[measured], xyz[segments != undated])
