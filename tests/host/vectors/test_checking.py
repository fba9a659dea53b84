import json
import shutil

import numpy as np
import polars as pl
import pytest

from actitwin import InputError, Settings
from actitwin.validation.vectors import check_epochs, integer_table, vector_samples, write_vectors
from actitwin.validation.vectors.folder import Vectors
from tests.host.reference import by_the_page
from tests.support.cli import actitwin

QUICK = Settings(epoch=1, signals=["enmo"])


def check(folder, table, **options):
    table.write_csv(folder / "port.csv", **options)
    return check_epochs(folder / "port.csv", folder)


def spoil(table, sample, name):
    return table.with_columns(pl.col(name) + (pl.col("sample") == sample))


def test_any_part_of_a_trace_is_checked_and_the_verdict_says_which(short_folder):
    whole = pl.read_csv(short_folder / "trace.csv")
    part = whole.select("high_norm", "sample", "fmpost_1_s2", pl.lit("?").alias("fmpots"))[100::50].reverse()
    result = check(short_folder, part, separator=";", include_bom=True)
    assert (result.passed, result.bit_exact.checked) == (True, 20)
    assert f"10 of 600 samples, and 2 of {whole.width - 1} stages" in str(result)
    assert "no such column: 'fmpots'" in str(result)
    spoilt = spoil(spoil(spoil(part, 400, "fmpost_1_s2"), 200, "high_norm"), 200, "fmpost_1_s2")
    spoilt.write_csv(short_folder / "port.csv")
    run = actitwin("validate", short_folder / "port.csv", "--against", short_folder)
    assert run.status == 1
    assert all(text in run.out for text in ("sample 200, fmpost_1_s2: found", "17 of 20", "that the file leaves out"))


def test_empty_cells_are_skipped_and_a_trace_of_nothing_does_not_pass(short_folder):
    table = pl.read_csv(short_folder / "trace.csv").select("sample", "ufm", "fmpost")
    assert check(short_folder, table.with_columns(pl.when(pl.col("sample") < 5).then("ufm"))).bit_exact.checked == 605
    assert check(short_folder, table.head(0)).outcome == "not checked"


@pytest.mark.parametrize("style", ["%.18e", "%f", "%.1f"])
def test_whole_numbers_may_be_printed_as_floats(short_folder, style):
    values = pl.read_csv(short_folder / "trace.csv")["fmpost"]
    np.savetxt(short_folder / "port.csv", values, style, header="booting\nFMpost", comments="")
    result = check_epochs(short_folder / "port.csv", short_folder)
    assert (result.passed, result.bit_exact.checked) == (True, 600)


def test_a_trace_too_large_to_hold_is_read_in_pieces(short_folder, monkeypatch):
    monkeypatch.setattr(integer_table, "MAX_BYTES", 1000)
    monkeypatch.setattr(integer_table, "_ROWS_AT_ONCE", 64)
    table = spoil(pl.read_csv(short_folder / "trace.csv"), 555, "ufx").drop("sample")
    result = check(short_folder, table, separator="\t", include_bom=True, line_terminator="\r\n")
    assert (result.bit_exact.failed, result.bit_exact.checked) == (1, 600 * table.width)
    assert "sample 555, ufx" in str(result)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sample,ufm\n600,1\n", "sample 600, but the samples are 0 to 599"),
        ("sample,ufm\n,1\n", "line 2: '' is not one"),
        ("ufm\n0.15\n1\n", "line 2: '0.15' is not one"),
        ("ufm\n1\n" + "9" * 20, "line 3: '9+' is not one"),
        ("ufm\n64.000\n", "line 2: '64.000' is not one"),
        ("ufm,ufm\n1,2\n", "two columns named ufm"),
        ("enmo,hfen\n1,2\n", "has none for pim_ufnm, zcm_fmpost"),
        ("x,y,z\n1,2,3\n", "needs a row of column names"),
    ],
)
def test_an_unusable_file_is_refused_with_the_cause(short_folder, text, message):
    (short_folder / "port.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        check_epochs(short_folder / "port.csv", short_folder)


def test_the_second_set_has_gaps_and_its_epochs_are_those_of_the_page(default_folder, tmp_path):
    folder = shutil.copytree(default_folder / "gaps", tmp_path / "gaps")
    vectors = Vectors.read(folder)
    samples = dict(zip(vectors.slots.tolist(), map(tuple, vectors.counts.tolist()), strict=True))
    epochs = by_the_page.epochs(vectors.configuration.arithmetic, samples, 9 * 600)
    expected = pl.read_csv(folder / "expected.csv")
    assert expected.rows() == [(index, *values) for index, _, _, _, values, _ in epochs]
    sizes = pl.Series("samples", [epoch[1] for epoch in epochs])
    assert sizes.to_list() == [450, 599, 584, 599, 600, 1, 400, 600]
    assert check(folder, expected.with_columns(sizes)).passed
    assert "epoch 6, samples: stored 2, expected 1" in str(check(folder, expected.with_columns(sizes.replace(1, 2))))


def test_vectors_replace_those_of_the_release_and_no_file_of_ones_own(tmp_path):
    write_vectors(QUICK, tmp_path)
    described = json.loads((tmp_path / "configuration.json").read_text())
    del described["samples_crc32"]
    (tmp_path / "configuration.json").write_text(json.dumps(described))
    np.savetxt(tmp_path / "samples.csv", vector_samples(QUICK), "%d", ",", header="x,y,z", comments="")
    with pytest.raises(InputError, match=r"trace\.csv is a file of your own"):
        write_vectors(QUICK, tmp_path)
    (tmp_path / "trace.csv").unlink()
    assert write_vectors(QUICK, tmp_path) > len(vector_samples(QUICK))
    (tmp_path / "configuration.json").write_text("{}")
    with pytest.raises(InputError, match="a file of your own"):
        write_vectors(QUICK, tmp_path)
