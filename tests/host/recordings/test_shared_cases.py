"""The files in ../shared/cases, which were made after public bug reports, with the results that its README gives."""

import numpy as np
import pytest

from actitwin import Method, metrics, read_recording
from actitwin.recordings import describe

pytestmark = pytest.mark.filterwarnings("ignore::actitwin.errors.DataWarning")


@pytest.mark.parametrize(
    ("name", "options", "rate", "samples"),
    [
        ("actilife-in-counts.csv", {"scale": 1 / 256}, 30, 1800),
        ("actilife-year-first.csv", {}, 30, 300),
        ("actilife-german-month.csv", {}, 30, 300),
        ("seconds-since-2001.csv", {"input_start": "2024-03-05T14:30"}, 25, 500),
        ("rate-85.7.bin", {}, 600 / 7, 6000),
        ("block-dated-day-0.cwa", {}, 100, 4800),
        ("record-dated-1970.gt3x", {}, 30, 1800),
        ("notes-with-line-break.bin", {}, 50, 1800),
        ("empatica-e4.csv", {}, 32, 640),
        ("sensor-counts.csv", {"scale": 1 / 64}, 25, 500),
    ],
)
def test_the_usual_movement(recordings, name, options, rate, samples):
    recording = read_recording(recordings.parent / "cases" / name, **options)
    assert (recording.rate, describe(recording)["samples"]) == (rate, samples)
    assert recording.start.isoformat().startswith("2024-03-05T14:30:00")
    rows = metrics(recording, Method(epoch=10, signals=("enmo",)))
    assert len(rows) == round(samples / rate) // 10
    assert rows["enmo"].mean() == pytest.approx(0.076, abs=0.0005)


def test_zeros_then_commas(recordings):
    ((_, xyz),) = read_recording(recordings.parent / "cases" / "actilife-zeros-then-commas.csv").blocks()
    assert (len(xyz), round(np.linalg.norm(xyz, axis=1).mean(), 2)) == (50 * 30, 0.80)


def test_rows_lost(recordings):
    rows = metrics(
        read_recording(recordings.parent / "cases" / "rows-lost.csv"), Method(signals=("ac_vm", "zcm_fmpost"))
    )
    assert rows.select("ac_vm", "zcm_fmpost").row(0) == pytest.approx((6821, 216), rel=0.02)
    assert round(rows["coverage"][0], 3) == 0.977
