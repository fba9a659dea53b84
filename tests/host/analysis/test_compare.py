from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import signal, stats

from actitwin import DataWarning, Method, from_array, metrics, read_recording, synthetic
from actitwin.analysis import PRESETS, compare, compare_thresholds

PLAN = [("sitting", 6), ("chores", 6), ("walking", 6), ("running", 2)]
RECORDINGS = [synthetic(PLAN, seed=seed) for seed in range(3)]
METHOD = Method(epoch=20, signals=("enmo", "zcm_fmpost", "ai_ufxyz"))


def cell(result, first="enmo", second="zcm_fmpost", **others):
    return result.table.filter(signal=first, against=second, **others).row(0, named=True)


@pytest.mark.parametrize(("statistic", "textbook"), [("pearson", stats.pearsonr), ("spearman", stats.spearmanr)])
@pytest.mark.parametrize("spectra", [False, True])
def test_mean_and_sd_across_recordings_are_scipys(statistic, textbook, spectra):
    def series(table, name):
        return signal.periodogram(table[name].to_numpy())[1][1:] if spectra else table[name].to_numpy()

    tables = [metrics(each, METHOD) for each in RECORDINGS]
    each = [textbook(series(table, "enmo"), series(table, "zcm_fmpost")).statistic for table in tables]
    found = cell(compare(RECORDINGS, METHOD, statistic=statistic, spectra=spectra))
    assert (found["mean"], found["sd"], found["recordings"]) == pytest.approx((np.mean(each), np.std(each, ddof=1), 3))


def test_each_recordings_own_coefficients_are_written(run, tmp_path, cohort):
    paths = cohort[0][:2]
    assert run("compare", *paths, "-m", "enmo,hfen", "-j", 1, "--per-recording", "each.csv")[0] == 0
    own = pl.read_csv(tmp_path / "each.csv")
    assert own.columns == ["file", "signal", "against", "r", "subject", "device"]
    for path in paths:
        table = metrics(read_recording(path), Method(signals=("enmo", "hfen")))
        found = own.filter(file=str(path), signal="enmo", against="hfen")["r"].item()
        assert found == pytest.approx(stats.pearsonr(table["enmo"], table["hfen"]).statistic)


def test_missing_epochs_are_left_out():
    xyz = np.concatenate([block.xyz for block in RECORDINGS[0].blocks()])
    xyz[2010:6000] = np.nan
    whole = metrics(from_array(xyz, 10), METHOD).filter(coverage=1)
    expected = stats.pearsonr(whole["enmo"], whole["zcm_fmpost"]).statistic
    assert cell(compare(from_array(xyz, 10), METHOD))["mean"] == pytest.approx(expected)


@pytest.mark.parametrize("spectra", [False, True])
def test_a_constant_signal_has_no_correlation_and_spoils_no_other(spectra):
    with pytest.warns(DataWarning, match="never varies: zcm_fmpost"):
        result = compare([RECORDINGS[0], synthetic("sitting", 600)], METHOD, spectra=spectra)
    assert cell(result)["recordings"] == 1
    assert cell(result, second="ai_ufxyz")["recordings"] == 2


@pytest.mark.parametrize(
    ("name", "count"), [("table2", 18), ("fig7", 13), ("fig8", 13), ("fig10", 12), ("maczak", 35), ("hock", 37)]
)
def test_presets_have_the_papers_signals(name, count):
    matrix = compare(synthetic(PLAN, 900, rate=30), PRESETS[name]).matrix().drop("signal").to_numpy()
    assert matrix.shape == (count, count)
    assert matrix == pytest.approx(matrix.T)
    assert np.diag(matrix) == pytest.approx(1)


def test_a_threshold_curve_is_the_references():
    result = compare_thresholds(RECORDINGS[0], Method(epoch=20, signals="tat_ufm"), thresholds=[0.05, 0.3])
    fixed = Method(epoch=20, signals=("tat_ufm", "hfen"), threshold=0.3)
    table, at_sd = metrics(RECORDINGS[0], fixed), metrics(RECORDINGS[0], replace(fixed, threshold="recording-sd"))
    norms = np.linalg.norm(np.concatenate([block.xyz for block in RECORDINGS[0].blocks()]), axis=1)
    for against, other in (("hfen", table["hfen"]), ("recording-sd", at_sd["tat_ufm"])):
        found = cell(result, "tat_ufm", against, threshold=0.3)
        assert found["mean"] == pytest.approx(stats.pearsonr(table["tat_ufm"], other).statistic)
        assert result.per_recording.filter(against=against, threshold=0.3)["r"].item() == found["mean"]
        assert found["dataset_sd"] == pytest.approx(norms.std())


def test_a_preset_sets_the_threshold_unless_one_is_given(run, tmp_path, cohort):
    for extra, expected in (([], '"threshold": "recording-sd"'), (["--threshold", "0.2"], '"threshold": 0.2')):
        assert run("compare", cohort[0][0], "--preset", "fig7", *extra, "-o", "r.csv")[0] == 0
        assert expected in (tmp_path / "r.csv.json").read_text()
    assert len(pl.read_csv(tmp_path / "r.csv")) == 13 * 13
