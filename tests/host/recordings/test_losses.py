"""Lost rows, changes of rate and idle sleep."""

import warnings

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from actitwin import Method, metrics
from actitwin.errors import DataWarning
from actitwin.recordings import describe, from_array, idle_sleep_as_stillness, read_recording, resample
from actitwin.signals import DEFAULT_SIGNALS
from tests.host.recordings import devices
from tests.host.recordings.samples import actilife, dense, movement, table

pytestmark = pytest.mark.filterwarnings("error")

SIGNALS = (*DEFAULT_SIGNALS, "ac_vm")


def stride(seconds):
    turn = 2 * np.pi * 1.8 * seconds
    return np.column_stack([0.3 * np.sin(turn / 2), 0.1 * np.sin(turn + 1), 1 + 0.35 * np.sin(turn)]).round(5)


def csv(seconds, xyz):
    return pl.DataFrame(xyz, schema=["x", "y", "z"]).with_columns(time=seconds.round(3)).write_csv()


def totals(recording):
    return metrics(recording, Method(epoch=10, signals=SIGNALS)).select(SIGNALS).sum().row(0)


@pytest.fixture(scope="module")
def walk(recordings):
    whole = read_recording(recordings / "wrist-walk-100hz.csv.gz")
    excerpt = from_array(dense(whole)[60_000:90_000], 100)
    return {rate: dense(resample(excerpt, rate)) for rate in (30, 50, 100)}


@settings(max_examples=12)
@given(st.sampled_from([30, 50, 100]), st.floats(0.005, 0.05), st.sampled_from([0, 0.002]), st.integers(0, 99))
def test_losing_rows_of_the_walk_moves_no_signal_by_two_percent(read, walk, rate, share, jitter, seed):
    rng, xyz = np.random.default_rng(seed), walk[rate]
    seconds = np.arange(len(xyz)) / rate + rng.uniform(0, jitter, len(xyz))
    kept = rng.random(len(xyz)) > share
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*were interpolated")
        recording = read(csv(seconds[kept], xyz[kept]))
    assert_allclose(totals(recording), totals(from_array(xyz, rate)), rtol=0.02)


def test_bridged_samples_are_told_apart_from_measured_ones(read):
    seconds = np.arange(1500) / 50
    lost = np.r_[100, 498:503, 700:725, 1100:1126]
    content = csv(np.delete(seconds, lost), np.delete(stride(seconds), lost, axis=0))
    with pytest.warns(DataWarning, match=r"31 samples \(2.07 %\) were interpolated.*--bridge 0"):
        recording = read(content)
    slots = dense(recording)
    assert_array_equal(np.flatnonzero(np.isnan(slots[:, 0])), np.r_[1100:1126])
    assert_array_equal(np.delete(slots, lost, axis=0), np.delete(stride(seconds), lost, axis=0))
    assert_allclose(slots[100], stride(seconds)[100], atol=0.005)
    rows = metrics(recording, Method(epoch=10))
    assert_allclose(rows["coverage"], 1 - np.array([3, 28, 26]) / 500)
    assert_allclose(rows["bridged"], np.array([3, 28, 0]) / 500)
    assert_allclose(metrics(resample(recording, 100), Method(epoch=10))["coverage"], rows["coverage"])

    assert describe(read(content, bridge=0))["missing_samples"] == len(lost)
    assert describe(read(content, bridge=1))["missing_samples"] == 0


def test_lost_first_and_last_rows_do_not_cost_an_epoch(read):
    seconds = np.delete(np.arange(1500) / 50, [0, 700, 1499])
    assert_allclose(metrics(read(csv(seconds, stride(seconds))), Method(epoch=10))["coverage"], [1, 0.998, 0.996])


def test_bridges_across_the_edges_of_blocks(read):
    seconds = np.arange(300_000) / 100
    kept = np.arange(300_000) % 1000 != 998
    recording = read(csv(seconds[kept], stride(seconds)[kept]), bridge=0.5)
    assert_allclose(dense(recording), stride(seconds), atol=0.003)
    assert recording.bridged_slots(np.array([0, 300_000])) == [300]


@pytest.mark.parametrize(
    "spells",
    [
        [(50, 30), (12.5, 30)],
        [(12.5, 50), (50, 10)],
        [(50, 20), (30, 20), (50, 20)],
        [(100, 20), (80, 20), (25, 20)],
    ],
    ids=str,
)
@pytest.mark.parametrize("jitter", [0, 0.003])
def test_changes_of_rate_are_followed(read, spells, jitter):
    steps = np.concatenate([np.full(round(rate * seconds), 1 / rate) for rate, seconds in spells])
    seconds = np.cumsum(steps) - steps + np.random.default_rng(0).uniform(0, jitter, len(steps))
    with pytest.warns(DataWarning, match="were interpolated"):
        recording = read(csv(seconds, stride(seconds)))
    highest = max(spells)[0]
    assert recording.rate == highest
    assert any("The rate changes" in note for note in recording.notes)
    assert_allclose(totals(recording), totals(from_array(stride(np.arange(60 * highest) / highest), highest)), 0.02)
    expected = [rate / highest for rate, seconds in spells for _ in range(seconds // 10)]
    assert_allclose(metrics(recording, Method(epoch=10))["coverage"], expected, atol=0.01)


def test_a_wandering_clock_that_loses_rows_too(read):
    seconds = np.cumsum(np.linspace(0.0195, 0.0205, 6000)) - 0.0195
    seconds = seconds[(np.arange(6000) % 1500 != 700) & ((seconds < 100) | (seconds > 105))]
    recording = read(csv(seconds, stride(seconds)), bridge=0.5)
    assert [round(gap["start_s"]) for gap in describe(recording)["gaps"] if gap["start_s"] < 119] == [100]
    slots = dense(recording)
    present = np.isfinite(slots[:, 0])
    assert_allclose(slots[present], stride(np.flatnonzero(present) / recording.rate), atol=0.01)


@pytest.mark.parametrize(("samples", "seconds"), [(6000, 70), (2000, 30), (1000, 13)])
def test_a_rounded_rate_keeps_the_last_epoch(read, samples, seconds):
    recording = read(csv(np.arange(samples) * seconds / samples, movement(samples)))
    assert len(metrics(recording, Method(epoch=1))) == seconds


COUNTS = np.rint(movement(30 * 9) * 256).reshape(9, 30, 3)
NIGHT = [
    *((second, COUNTS[second]) for second in range(3)),
    (3, devices.FALLS_ASLEEP),
    *((10 + second, COUNTS[3 + second]) for second in range(3)),
    (13, devices.FALLS_ASLEEP),
    (20, devices.WAKES),  # And then lies in its dock for five seconds.
    *((25 + second, COUNTS[6 + second]) for second in range(3)),
    (28, devices.FALLS_ASLEEP),
    (40, b"\x01"),
]


def night(asleep):
    def spell(last, seconds):
        return np.tile(last if asleep else np.full(3, np.nan), (30 * seconds, 1))

    first, second, third = COUNTS.reshape(3, 90, 3) / 256
    dock = np.full((150, 3), np.nan)
    return np.concatenate([first, spell(first[-1], 7), second, spell(second[-1], 7), dock, third, spell(third[-1], 12)])


def test_idle_sleep_is_missing_unless_it_is_kept(read):
    content = devices.gt3x(NIGHT)
    assert_array_equal(dense(read(content)), night(asleep=False))
    kept = read(content, idle_sleep="keep")
    assert_array_equal(dense(kept), night(asleep=True))
    assert kept.notes[-1] == "Idle sleep was filled with the last sample before it: 26 s in 3 spells."


@pytest.mark.parametrize("content", [devices.gt3x(NIGHT), actilife(night(asleep=True).round(3), 30)], ids=len)
def test_idle_sleep_is_stillness_unless_the_user_said_otherwise(read, content):
    def missing(recording):
        return describe(idle_sleep_as_stillness(recording))["missing_samples"] / recording.rate

    assert missing(read(content)) == missing(resample(read(content), 10)) == 5
    assert missing(read(content, idle_sleep="missing")) == 31


@pytest.mark.parametrize("event", [3, 7, 12])
@pytest.mark.parametrize("error", [-(10**9), 10**9])
def test_a_wrong_time_of_falling_asleep_costs_nothing(read, event, error):
    records = [(time + error * (index == event), what) for index, (time, what) in enumerate(NIGHT)]
    assert_array_equal(dense(read(devices.gt3x(records), idle_sleep="keep")), night(asleep=True))


def test_a_wrong_time_on_the_last_record_does_not_prolong_the_sleep(read):
    assert read(devices.gt3x([*NIGHT, (10**9, b"\x01")]), idle_sleep="keep").length == 40 * 30


def test_counts_through_idle_sleep_equal_those_of_pygt3x_and_agcounts(recordings):
    get_counts = pytest.importorskip("agcounts.extract").get_counts
    from pygt3x.reader import FileReader

    path = recordings / "actigraph-idle-sleep.gt3x"
    with FileReader(str(path)) as reader:
        expected = get_counts(reader.acceleration[:, 1:4] / 256, freq=100, epoch=60)
    rows = metrics(read_recording(path, idle_sleep="keep"), Method(signals=("ac_x", "ac_y", "ac_z")))
    assert_array_equal(rows.select("ac_x", "ac_y", "ac_z").to_numpy(), expected)


@pytest.mark.parametrize("write", [lambda xyz: actilife(xyz, 30), lambda xyz: table(np.arange(300) / 30, xyz)])
def test_zeros_can_be_kept(read, write):
    xyz = movement(300)
    xyz[100:200] = 0
    assert_array_equal(dense(read(write(xyz), zeros="keep")), xyz)
    assert describe(read(write(xyz)))["missing_samples"] == 100


def test_even_free_fall_can_be_missing(read):
    xyz = movement(300)
    xyz[100:103] = [[0.1, 0, 0], [0, 0, 0], [0.1, 0, 0]]
    content = table(np.arange(300) / 30, xyz)
    assert [describe(read(content, zeros=zeros, bridge=0))["missing_samples"] for zeros in (None, "missing")] == [0, 1]
