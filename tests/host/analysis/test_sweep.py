from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import signal, stats

from actitwin import (
    Calibration,
    DataWarning,
    Method,
    Settings,
    emulate,
    epoch_table,
    from_array,
    metrics,
    read_dump,
    synthetic,
)
from actitwin.analysis import sweep
from actitwin.analysis.sweeps.cheaper_devices import DECIMATIONS, chebyshev, plain, rounded, step_of
from actitwin.analysis.sweeps.device_costs import fixed_point_epochs
from actitwin.recordings import Block

PLAN = [("sitting", 2), ("chores", 2), ("walking", 2), ("running", 2)]
METHOD = Method(epoch=20, signals=("enmo", "pim_fmpost"))


def slots(recording):
    xyz = np.full((recording.length, 3), np.nan)
    for start, block in recording.blocks():
        xyz[start : start + len(block)] = block
    return xyz


def in_pieces(xyz, rate):
    return replace(from_array(xyz, rate), blocks=lambda: (Block(i, xyz[i : i + 37]) for i in range(0, len(xyz), 37)))


def row(result, setting, name="enmo"):
    return result.table.filter(setting=setting, signal=name).row(0, named=True)


def test_plain_decimation_keeps_every_tenth_slot_and_every_gap():
    xyz = np.random.default_rng(0).normal(size=(1003, 3))
    assert np.array_equal(slots(plain(in_pieces(xyz, 100), 10)), xyz[::10])
    xyz[95:231] = np.nan
    assert np.array_equal(slots(plain(from_array(xyz, 100), 10)), xyz[::10], equal_nan=True)


def test_chebyshev_is_scipys_decimate_with_gravity_kept_whole():
    xyz = np.random.default_rng(0).normal(size=(2000, 3))
    xyz[0] = 0
    expected = signal.decimate(xyz, 10, axis=0, zero_phase=False) * 10 ** (0.05 / 20)
    assert slots(chebyshev(in_pieces(xyz, 100), 10)) == pytest.approx(expected)


@pytest.mark.parametrize("name", DECIMATIONS)
def test_only_plain_decimation_aliases_and_none_rings_at_a_gap(name):
    xyz = np.ones((6000, 3))
    xyz[:3000, 0] += np.sin(2 * np.pi * 11 * np.arange(3000) / 100)
    xyz[3000:4000], xyz[4000:] = np.nan, -1
    slower = slots(DECIMATIONS[name](from_array(xyz, 100), 10))
    assert slower[100:200, 0].std() == pytest.approx(0.5**0.5 if name == "plain" else 0, abs=1e-3)
    assert slower[400:] == pytest.approx(-1)


def test_eight_bits_are_steps_of_62_mg_within_8_g():
    coarse = slots(rounded(from_array([[0.03, 0.04, 1.0], [9, -9, -0.1]], 10), 8, step_of(8)))
    assert coarse.tolist() == [[0, 0.0625, 1], [7.9375, -8, -0.125]]


def test_the_integer_arithmetic_and_the_flash_are_the_devices(tmp_path):
    recording, settings = rounded(synthetic(PLAN), 12, 0.004), Settings(epoch=20, signals=METHOD.signals)
    size = emulate(recording, tmp_path / "dump", settings)
    stored = epoch_table(read_dump(tmp_path / "dump"))
    for name, values in fixed_point_epochs(recording, settings).items():
        assert np.array_equal(values, stored[name])
    found = row(sweep(recording, METHOD, vary="arithmetic", flash_mib=128), "integers at 10 Hz")
    assert 0 < found["worst_error"] < 1e-4
    assert found["flash_days"] == pytest.approx(128 * 2**20 / (size / 480 * 86_400), rel=0.01)


def test_cheaper_settings_last_longer_and_agree_less():
    result = sweep(synthetic(PLAN, rate=50), METHOD, rates=[10], decimations="fir", bits=[8, 4])
    recorded, slower, eight, four = (row(result, name) for name in ("as recorded", "10 Hz fir", "8 bits", "4 bits"))
    assert recorded["flash_days"] < eight["flash_days"] < four["flash_days"]
    assert recorded["flash_days"] * 2 < slower["flash_days"]
    assert recorded["mean"] > eight["mean"] > four["mean"]
    assert set(result.table["change"]) == {"none", "rate", "bits"}


def test_the_matrices_set_every_signal_before_against_every_signal_after():
    recording = synthetic(PLAN)
    result = sweep(recording, METHOD, bits=[4])
    before, after = metrics(recording, METHOD), metrics(rounded(recording, 4, step_of(4)), METHOD)
    cells = result.matrices.table.filter(setting="4 bits")
    assert len(cells) == 4
    for cell in cells.iter_rows(named=True):
        assert cell["mean"] == pytest.approx(stats.pearsonr(before[cell["before"]], after[cell["after"]]).statistic)
    diagonal = cells.filter(pl.col("before") == pl.col("after"))["mean"]
    assert diagonal.to_list() == pytest.approx(result.table.filter(setting="4 bits")["mean"].to_list())


def test_the_spectra_show_aliasing_and_both_extras_are_written_as_tables_and_figures(run, tmp_path):
    xyz = np.zeros((6000, 3))
    xyz[:, 2] = 1 + 0.2 * np.sin(2 * np.pi * 11.4 * np.arange(6000) / 50)
    np.savez(tmp_path / "a.npz", xyz=xyz, rate=50)
    outputs = ["--spectra", "s.csv", "--spectra", "s.svg", "--matrices", "m.parquet", "--matrices", "m.svg"]
    assert (
        run("sweep", "a.npz", "-m", "enmo", "--epoch", 7, "--rate", 10, "--decimation", "plain,fir", *outputs)[0] == 0
    )
    at_the_alias = pl.read_csv(tmp_path / "s.csv").filter(pl.col("low") < 1.4, pl.col("high") > 1.4)
    power = dict(at_the_alias.select("setting", "power").iter_rows())
    assert power == pytest.approx({"as recorded": 0, "10 Hz plain": 0.2**2 / 2, "10 Hz fir": 0}, abs=1e-5)
    assert pl.read_parquet(tmp_path / "m.parquet")["setting"].to_list() == list(power)
    assert all("10 Hz plain" in (tmp_path / name).read_text(encoding="utf-8") for name in ("s.svg", "m.svg"))


def test_calibration_is_taken_away_or_fitted(placings):
    xyz = np.repeat(placings, 200, axis=0) * 1.02 + np.random.default_rng(0).normal(0, 0.002, (5200, 3))
    recording, method = from_array(xyz, 10), Method(epoch=20, signals="en")
    assert row(sweep(recording, method, vary="calibration"), "calibrated", "en")["bias"] == pytest.approx(
        1 / 1.02 - 1, abs=1e-4
    )
    halved = replace(method, calibration=Calibration(scale=(0.5, 0.5, 0.5)))
    assert row(sweep(recording, halved, vary="calibration"), "uncalibrated", "en")["bias"] == pytest.approx(1)


def test_what_cannot_be_tried_is_said():
    method = Method(epoch=20, signals=("enmo", "bfen"), threshold="recording-sd")
    with pytest.warns(DataWarning) as caught:
        result = sweep(
            synthetic("running", 100, rate=50),
            method,
            vary=["rate", "calibration", "arithmetic"],
            rates=[100, 10],
            decimations="plain",
        )
    said = " ".join(str(each.message) for each in caught)
    for words in (
        "100 Hz is left out",
        "at 10 Hz there is no bfen",
        "calibration is left out",
        "arithmetic is left out",
    ):
        assert words in said
    assert result.table.filter(change="rate")["signal"].to_list() == ["enmo"]
