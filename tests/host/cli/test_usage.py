"""What all commands share: the help, repeated options, cores, and running out of disk or memory."""

import errno
import os
import threading
from pathlib import Path

import pytest
import typer

from actitwin.cli import app
from actitwin.cli.usage import SECTIONS
from actitwin.support import batch, cores
from tests.support.cli import actitwin, actitwin_process
from tests.support.runtimes import ROOT

DUMP = ROOT / "tests/host/dump/fixtures/v1-default.dump"
FULL = Path("/dev/full")
needs_a_full_device = pytest.mark.skipif(not FULL.exists(), reason="this system has no device that is always full")
COMMANDS = typer.main.get_command(app).commands


def test_every_command_has_a_section_and_its_whole_summary():
    assert set(COMMANDS) <= {name for names in SECTIONS.values() for name in names}
    shown = "".join(actitwin("--help").out.split())
    for name, command in COMMANDS.items():
        assert name + "".join(command.help.partition("\n\n")[0].split()) in shown


@pytest.mark.parametrize("name", COMMANDS)
def test_no_option_that_takes_one_value_drops_another_in_silence(name):
    for option in COMMANDS[name].params:
        if option.param_type_name == "option" and not option.multiple and not option.is_flag:
            spelling = max(option.opts, key=len)
            assert f"{spelling} was given 2 times" in actitwin(name, f"{spelling}=1", f"{spelling}=2", "--help").err


def test_a_subject_for_each_port_is_refused_and_another_repeated_option_is_not(tmp_path):
    run = actitwin("start", "-p", tmp_path / "a", "--subject", "P1", "-p", tmp_path / "b", "--subject", "P2")
    assert (run.status, "cannot open" in run.err) == (2, False)
    run = actitwin("info", DUMP, "--session", 9, "--session", 1)
    assert (run.status, run.err) == (0, "warning: --session was given 2 times, and only the last counts\n")


def test_with_one_core_there_are_no_threads():
    with cores.limited_to(1), cores.threads(2) as pool:
        assert pool.submit(threading.current_thread).result() is threading.current_thread()
        assert isinstance(pool.submit(int, "x").exception(), ValueError)


def test_one_job_means_one_core_for_the_work_and_for_polars(monkeypatch):
    seen = []
    monkeypatch.delenv("POLARS_MAX_THREADS", raising=False)

    def look(*_):
        seen.append((cores.cores(), os.environ["POLARS_MAX_THREADS"]))
        return batch._Outcome(failure="only looking")

    monkeypatch.setattr(batch, "_attempt", look)
    actitwin("validate", DUMP, "--jobs", 1)
    assert (seen, "POLARS_MAX_THREADS" in os.environ) == ([(1, "1")], False)


@needs_a_full_device
@pytest.mark.parametrize(
    "command", ["export -o a.parquet", "export --raw -o a.csv", "report -o a.html", "validate --junit a.xml"]
)
def test_a_full_disk_gives_one_message_with_the_file_and_leaves_nothing(command, tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "touch", lambda scratch: scratch.symlink_to(FULL))
    name, *options, file = command.split()
    run = actitwin(name, DUMP, *options, tmp_path / file)
    assert (run.status, len(run.err.splitlines()), list(tmp_path.iterdir())) == (2, 1, [])
    assert run.err.startswith(f"error: cannot write {tmp_path / file}")
    assert "the disk is full" in run.err


@needs_a_full_device
def test_results_that_do_not_fit_the_disk_are_no_success():
    run = actitwin_process("signals", preexec_fn=lambda: os.dup2(os.open(FULL, os.O_WRONLY), 1))
    assert run.status == 2
    assert run.err == "error: cannot write to standard output: the disk is full: make room, or use another\n"


@pytest.mark.parametrize("error", [MemoryError(), OSError(errno.ENOMEM, ""), RuntimeError("can't start new thread")])
@pytest.mark.parametrize("command", ["validate", "info"])
def test_exhausted_memory_gives_one_message_with_the_file(command, error, monkeypatch):
    def exhausted(*_, **__):
        raise error

    monkeypatch.setattr("actitwin.dump.records.Records.__init__", exhausted)
    run = actitwin(command, DUMP)
    assert (run.status, len(run.err.splitlines())) == (2, 1)
    assert DUMP.name in run.err
    assert "out of memory" in run.err
