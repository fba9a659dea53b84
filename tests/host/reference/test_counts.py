import sys
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import polars as pl
import pytest

from actitwin.errors import DataWarning
from actitwin.recordings import Block, Recording, from_array, resample
from actitwin.reference.ideal import compute, metrics
from actitwin.reference.ideal.counts import RATES
from actitwin.reference.method import Method
from tests.support.runtimes import require

AXES = ["ac_x", "ac_y", "ac_z"]


def swinging(rate, seconds):
    phase = 2 * np.pi * np.arange(round(rate * seconds))[:, None] / rate
    return np.sin(phase * (0.7, 1.1, 1.9)) * (0.3, 3.0, 0.6) + (0, 0, 1)


def counts(xyz, rate, epoch):
    return compute(xyz, rate, epoch, AXES).select(AXES).to_numpy()


def test_actilife_agrees_on_every_value(recordings):
    xyz = np.load(recordings / "expected" / "actigraph-wrist-100hz.samples.npz")["xyz"]
    expected = pl.read_csv(recordings / "expected" / "actigraph-wrist-100hz.actilife-counts-5s.csv").to_numpy()
    assert expected.size == 108
    np.testing.assert_array_equal(counts(xyz, 100, 5), expected)
    np.testing.assert_allclose(compute(xyz, 100, 5, "ac_vm")["ac_vm"], np.linalg.norm(expected, axis=1))


@pytest.mark.skipif(sys.version_info >= (3, 13), reason="agcounts does not install on this Python")
@pytest.mark.parametrize("rate", RATES)
def test_agcounts_agrees_on_every_value(walk, rate):
    require(find_spec("agcounts"), "agcounts")
    extract = import_module("agcounts.extract")
    xyz = walk[: 400 * rate]
    np.testing.assert_array_equal(counts(xyz, rate, 1), extract.get_counts(xyz, freq=rate, epoch=1))


@pytest.mark.parametrize("rate", RATES)
def test_the_division_into_blocks_and_epochs_is_immaterial(rate):
    xyz = swinging(rate, 10)
    blocks = [Block(start, xyz[start : start + 7]) for start in range(0, len(xyz), 7)]
    recording = Recording(rate=rate, length=len(xyz), blocks=lambda: iter(blocks))
    quarters = metrics(recording, Method(epoch=0.25, signals=AXES)).select(AXES).to_numpy()
    assert quarters.sum(axis=0).min() > 0
    np.testing.assert_array_equal(quarters.reshape(10, 4, 3).sum(axis=1), counts(xyz, rate, 1))


@pytest.mark.parametrize("rate", RATES)
def test_counting_starts_afresh_on_the_first_whole_tenth_after_a_gap(rate):
    xyz = swinging(rate, 20)
    xyz[3 * rate : 5 * rate - 2] = np.nan
    np.testing.assert_array_equal(counts(xyz, rate, 1)[5:], counts(xyz[5 * rate :], rate, 1))
    np.testing.assert_array_equal(
        counts(xyz, rate, 20), counts(xyz[: 3 * rate], rate, 3) + counts(xyz[5 * rate :], rate, 15)
    )


@pytest.mark.parametrize("rate", [10, 25, 98.9])
def test_other_rates_are_resampled_with_a_warning(rate):
    xyz = swinging(rate, 40)
    with pytest.warns(DataWarning, match=f"no counts at {rate:g} Hz"):
        table = compute(xyz, rate, 10, ["ac_x", "enmo"])
    assert table["enmo"].equals(compute(xyz, rate, 10, "enmo")["enmo"])
    at_30_hz = metrics(resample(from_array(xyz, rate), 30), Method(epoch=10, signals=("ac_x",)))
    assert table["ac_x"].equals(at_30_hz["ac_x"])
    np.testing.assert_allclose(table["ac_x"], counts(swinging(30, 40), 30, 10)[:, 0], rtol=0.01)


def test_an_epoch_that_only_resampling_completes_is_left_out():
    with pytest.warns(DataWarning, match="resampled"):
        assert len(compute(swinging(200, 20)[:-1], 200, 10, "ac_vm")) == 1
