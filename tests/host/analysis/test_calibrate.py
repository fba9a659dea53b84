from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from actitwin import Calibration, DataWarning, InputError, Settings, Twin, epoch_table, from_array, read_dump, validate
from actitwin.analysis import calibrate
from actitwin_emulator import Sensor

FACES = np.concatenate([np.eye(3), -np.eye(3)])
ERRORS = Calibration(scale=(1.02, 0.97, 1.01), skew=(0.01, -0.008, 0.005), offset=(0.03, -0.02, 0.04))


def resting(directions, seconds=30, errors=ERRORS, noise=0.003):
    felt = np.repeat(directions, seconds * 10, axis=0)
    felt = felt + np.random.default_rng(0).normal(0, noise, felt.shape)
    return felt @ np.linalg.inv(errors.matrix).T - errors.offset


def record(sensor, directions, path, **settings):
    with Twin(sensor=sensor) as twin:
        twin.feed(from_array(np.repeat(directions, 300, axis=0), 10, datetime(2026, 1, 1, tzinfo=UTC)))
        client = twin.client()
        client.start(Settings(**settings))
        twin.advance(30 * len(directions))
        client.stop()
        client.download(path)
    return path


@pytest.mark.parametrize("seed", range(10))
def test_the_realistic_sensor_is_recovered_and_then_reads_no_enmo_at_rest(run, tmp_path, placings, seed):
    sensor = Sensor.realistic(seed)
    status, out, _ = run("calibrate", record(sensor, placings, tmp_path / "bench.dump"), "-o", "device.json")
    found = Calibration.load(tmp_path / "device.json")
    assert status == 0
    assert "mg before" in out
    offset_error = np.abs(np.add(found.offset, sensor.offset)).max()
    gain_error = np.abs(np.multiply(found.scale, sensor.gain) - 1).max()
    assert offset_error < 0.002
    assert gain_error < 0.002

    others = np.random.default_rng(seed).normal(size=(40, 3))
    others /= np.linalg.norm(others, axis=1, keepdims=True)
    quiet = replace(sensor, noise=0)
    dump = read_dump(record(quiet, others, tmp_path / "rest.dump", epoch=5, calibration=found))
    # With no noise, an epoch of one unchanging value is one that has no turn in it.
    at_rest = epoch_table(dump).filter(stuck=True)["enmo"]
    assert len(at_rest) >= 4 * len(others)
    assert at_rest.mean() < 0.002
    assert validate(dump).passed
    print(f"offset {1e3 * offset_error:.2f} mg, gain {gain_error:.3%}, ENMO at rest {1e3 * at_rest.mean():.2f} mg")


def test_all_nine_parameters_and_the_noise(placings):
    result = calibrate(from_array(resting(placings), 10))
    found, row = result.calibration, result.table.row(0, named=True)
    for name in ("scale", "skew", "offset"):
        assert getattr(found, name) == pytest.approx(getattr(ERRORS, name), abs=5e-4)
    assert found.noise_variance == pytest.approx(3 * 0.003**2, rel=0.05)
    assert row["error_before_mg"] > 20
    assert row["error_after_mg"] < 0.5
    assert row["still_windows"] == 78


def test_a_long_wrong_posture_does_not_outvote_the_rest(placings):
    on_a_roundabout = resting(placings[:1] * 1.08 + [0.2, -0.2, 0], seconds=3600)
    found = calibrate(from_array(np.concatenate([resting(placings), on_a_roundabout]), 10)).calibration
    assert found.offset == pytest.approx(ERRORS.offset, abs=0.002)


def test_held_values_and_gaps_say_nothing_of_the_noise(placings):
    held = resting(placings, seconds=100, noise=0)
    xyz = np.concatenate([resting(placings), held, np.full((5000, 3), np.nan)])
    assert calibrate(from_array(xyz, 10)).calibration.noise_variance == pytest.approx(3 * 0.003**2, rel=0.05)


def test_idle_sleep_is_stillness_unless_the_user_says_that_it_is_missing(placings):
    xyz = resting(placings).reshape(len(placings), -1, 3)
    xyz[:, 10:] = np.nan
    as_told = from_array(xyz.reshape(-1, 3), 10)
    idle = replace(as_told, idle_sleep=tuple((30.0 * n + 1, 30.0 * n + 30) for n in range(len(placings))))
    result = calibrate(idle)
    assert result.calibration.offset == pytest.approx(ERRORS.offset, abs=0.005)
    assert "Idle sleep was filled" in result.method["recordings"][0]["notes"][-1]
    with pytest.raises(InputError, match="never still"):
        calibrate(as_told)


def test_a_refusal_names_placings_that_are_then_enough(placings):
    lower = placings[placings[:, 2] <= 0]
    with pytest.raises(InputError, match=r"too few orientations.*Missing: \+z up$"):
        calibrate(from_array(resting(lower), 10))
    found = calibrate(from_array(resting(np.concatenate([lower, FACES[2:3]])), 10)).calibration
    assert found.scale == pytest.approx(ERRORS.scale, abs=0.002)


def test_six_faces_cannot_give_the_skew():
    square = replace(ERRORS, skew=(0, 0, 0))
    recording = from_array(resting(FACES, errors=square), 10)
    with pytest.raises(InputError, match=r"(tilted with .*){3}--no-skew"):
        calibrate(recording)
    found = calibrate(recording, skew=False).calibration
    assert found.skew == (0, 0, 0)
    assert found.scale == pytest.approx(square.scale, abs=1e-3)


def test_recordings_of_one_device_can_be_pooled(placings):
    halves = [from_array(resting(half), 10) for half in (placings[:9], placings[9:])]
    with pytest.raises(InputError, match="all 2 recordings failed"):
        calibrate(halves)
    assert calibrate(halves, together=True).calibration.offset == pytest.approx(ERRORS.offset, abs=5e-4)


@pytest.mark.parametrize(
    ("xyz", "cause"),
    [
        (np.random.default_rng(0).normal(size=(1000, 3)), "never still"),
        (np.full((1000, 3), np.nan), "never still"),
        (np.zeros((1000, 3)), "gravity removed"),
    ],
)
def test_what_cannot_be_calibrated(xyz, cause):
    with pytest.raises(InputError, match=cause):
        calibrate(from_array(xyz, 10))


def test_a_calibration_beyond_the_device_is_flagged(placings):
    with pytest.warns(DataWarning, match="only in the reference"):
        calibrate(from_array(resting(placings, errors=Calibration(scale=(1.3, 1, 1))), 10))


def test_each_device_gets_a_file_and_metrics_takes_it(run, tmp_path, placings):
    np.savez(tmp_path / "a.npz", xyz=resting(placings), rate=10)
    np.savez(tmp_path / "b.npz", xyz=resting(placings[:3]), rate=10)
    status, _, err = run("calibrate", "a.npz", "b.npz", "-o", "out", "-j", 1, "--table", "t.csv", "--figure", "f.svg")
    assert (status, [path.name for path in (tmp_path / "out").iterdir()]) == (1, ["a.npz.json"])
    assert "b.npz: too few orientations" in err
    assert run("metrics", "a.npz", "-m", "en", "--epoch", 30, "--calibration", "out/a.npz.json", "-o", "m.csv")[0] == 0
    assert np.loadtxt(tmp_path / "m.csv", delimiter=",", skiprows=1, usecols=1) == pytest.approx(1, abs=1e-3)
