from itertools import combinations

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from actitwin import DataWarning, Method, from_array, metrics, read_recording, synthetic
from actitwin.analysis import spectrum
from actitwin.analysis.spectra import periodogram


def integral(table):
    return (table["psd"] * (table["high"] - table["low"])).sum()


@given(st.integers(3, 400), st.integers(5, 500), st.integers(1, 30), st.integers(0, 1000))
def test_parseval_holds_for_any_length_any_gaps_and_any_number_of_parts(length, longest, per_decade, seed):
    random = np.random.default_rng(seed)
    values = 3 + random.normal(size=length).cumsum()
    first, end = np.sort(random.integers(1, length, 2))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(periodogram, "LONGEST_TRANSFORM", longest)
        table = periodogram.binned_spectrum([(0, values[:first]), (end, values[end:])], length, 7.0, per_decade)
    assert integral(table) == pytest.approx(np.r_[values[:first], values[end:]].var(), rel=1e-10)
    assert (table["low"] < table["frequency"]).all()
    assert (table["frequency"] <= table["high"] * (1 + 1e-12)).all()


def test_parseval_on_real_data_with_gaps(recordings):
    recording = read_recording(recordings / "wrist-night-zeros-30hz.csv.gz")
    with pytest.warns(DataWarning, match="50% of the samples are missing"):
        table = spectrum(recording, "ufm").table
    norms = np.linalg.norm(np.concatenate([block.xyz for block in recording.blocks()]), axis=1)
    assert integral(table) == pytest.approx(norms.var(), rel=1e-12)


def test_each_bin_is_the_mean_of_scipys_lines():
    xyz = np.random.default_rng(0).normal(size=(3375, 3))
    frequencies, density = signal.periodogram(xyz[:, 0], 25)
    for row in spectrum(from_array(xyz, 25), "ufx").table.iter_rows(named=True):
        assert row["psd"] == pytest.approx(density[(frequencies > row["low"]) & (frequencies < row["high"])].mean())


def test_a_tone_lies_in_its_bin():
    xyz = np.zeros((6000, 3))
    xyz[:, 2] = 1 + 0.2 * np.sin(2 * np.pi * 1.8 * np.arange(6000) / 10)
    peak = spectrum(from_array(xyz, 10)).table.sort("power").row(-1, named=True)
    assert peak["low"] < 1.8 < peak["high"]
    assert peak["power"] == pytest.approx(0.2**2 / 2)


def test_a_signal_has_a_value_an_epoch():
    recording, method = synthetic("chores", 1230), Method(epoch=10, signals="pim_ufnm")
    table = spectrum(recording, ["PIM(UFNM)", "FMpost"], method).table
    own = table.filter(name="pim_ufnm")
    assert integral(own) == pytest.approx(metrics(recording, method)["pim_ufnm"].var(ddof=0))
    assert (own["high"].max(), own["unit"][0]) == (pytest.approx(0.05), "(g·s)²/Hz")
    assert table.filter(pl.col("name") == "fmpost")["high"].max() == pytest.approx(5)


@pytest.mark.parametrize("overlay", [False, True])
def test_no_label_overprints_another_when_datasets_and_signals_share_a_figure(overlay):
    figure = spectrum(synthetic("chores", 1200), ["ufm", "enmo", "zcm_fmpost"], overlay=overlay).figure()
    figure.draw_without_rendering()
    assert [len(axes.lines) for axes in figure.axes] == ([3] if overlay else [1, 1, 1])
    for axes in figure.axes:
        low, high = axes.get_xlim()
        labels = [each for each in axes.get_xticklabels(which="both") if low <= each.get_position()[0] <= high]
        boxes = [each.get_window_extent() for each in labels if each.get_text()]
        assert len(boxes) >= 2
        assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
