import re
import subprocess
import sys

import numpy as np
import pytest

from actitwin import Settings, emulate, from_array, synthetic
from actitwin.cli import run as run_command


def run(*arguments):
    with pytest.raises(SystemExit) as stopped:
        run_command(["report", *map(str, arguments)])
    return stopped.value.code


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    walk = synthetic("walking", 180)
    rows = (f"{x},{y},{z}\n" for block in walk.blocks() for x, y, z in block.xyz)
    (tmp_path / "walk.csv").write_text("x,y,z\n" + "".join(rows))
    for name, raw in (("raw.dump", True), ("epochs.dump", False)):
        emulate(walk, name, Settings(signals=["enmo"], raw=raw))
    (tmp_path / "cut.dump").write_bytes((tmp_path / "raw.dump").read_bytes()[:-700])
    return tmp_path


@pytest.mark.parametrize(
    ("arguments", "status", "phrase"),
    [
        (["raw.dump"], 0, "Passed all three checks"),
        (["cut.dump"], 1, "Failed: not intact"),
        (["epochs.dump"], 3, "values were not checked"),
        (["epochs.dump", "--against", "walk.csv", "--input-rate", "10"], 0, "walk.csv"),
    ],
)
def test_the_status_is_that_of_validate_and_the_page_is_always_written(folder, arguments, status, phrase):
    assert run(*arguments, "-o", "a.html") == status
    assert phrase in (folder / "a.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "arguments",
    [
        ["raw.dump", "-o", "raw.dump"],
        ["raw.dump", "--against", "walk.csv", "--input-rate", "10", "-o", "walk.csv"],
        ["walk.csv", "-o", "a.html"],
        ["raw.dump", "-o", "nowhere/a.html"],
    ],
)
def test_unusable_arguments_change_no_file(folder, arguments):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert run(*arguments) == 2
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_health_finding_fails_only_if_strict_and_an_idle_option_is_named(folder, capsys):
    walk = np.concatenate([block.xyz for block in synthetic("chores", 600).blocks()])
    emulate(from_array(2 * walk, 10), "doubled.dump", Settings(signals=["enmo"]))
    assert [run("doubled.dump", "-o", "a.html", *more) for more in (["--unit", "mg"], ["--strict"])] == [0, 1]
    said = capsys.readouterr()
    assert re.search("pass, but .* health finding.*gravity", said.out)
    assert "--unit" in said.err


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "actitwin", "report", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"matplotlib", "jinja2", "numba", "scipy", "polars"}
