"""The library as 8051 code, where `int` has 16 bits. s51 is slow, so the recordings are mostly gaps."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest

from actitwin import Calibration, Settings
from hardware.c.bench import c8051, machines, player
from tests.c.support import assert_same, calls_for, needs
from tests.support import rig
from tests.support.cli import actitwin
from tests.support.runtimes import ROOT


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    needs("sdcc", "s51")
    return machines.C8051(folder := tmp_path_factory.mktemp("c8051")), folder


@pytest.fixture
def no_new_build(built, monkeypatch):
    monkeypatch.setattr(machines, "C8051", lambda folder: built[0])


def recording(folder, seconds, missing=slice(0)):
    rows = np.column_stack([np.arange(10 * seconds) / 10, rig.wobble(10 * seconds) / 250])
    path = folder / "a wrist's walk.csv"
    np.savetxt(path, np.delete(rows, missing, axis=0), fmt="%.3f", delimiter=",", header="time,x,y,z", comments="")
    return path


def test_make_c8051_with_the_default_configuration(tmp_path, monkeypatch):
    needs("sdcc", "s51")
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)
    # The one whole epoch is the fourth, so that its last sample also writes a checkpoint: the slowest call there is.
    source, image = recording(tmp_path, 241, missing=slice(20, 1800)), tmp_path / "out.dump"
    command = [
        "make",
        "-f",
        "hardware/c/rules.mk",
        "-o",
        "/installed",
        "c8051",
        f"RECORDING={source}",
        f"IMAGE={image}",
    ]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "keeps up at 10 Hz" in done.stdout
    assert int(re.search(r"internal RAM (\d+) of 256", done.stdout)[1]) < 200
    checked = actitwin("validate", image, "--against", source)
    assert checked.status == 0, checked


def test_the_rails_under_the_widest_calibration(built):
    widest = Calibration(scale=(1.15,) * 3, skew=(0.1,) * 3, offset=(-0.18,) * 3, noise_variance=1e-3)
    rails = np.random.default_rng(0).choice([-2048, 2047], (60, 3))
    fed = [rig.wobble(20, size=2), 2300, rails, np.full((20, 3), -2048)]
    dump = rig.record(Settings(epoch=2, calibration=widest, subject="x" * 120), *fed)
    assert_same(built[0].play(calls_for(dump, fed))[0].image, dump)


def test_it_links_no_heap_no_floats_and_no_64_bit_routine(built):
    linked = (built[1] / "player.map").read_text(encoding="ascii")
    assert "__mullong" in linked
    assert not re.findall(r"alloc|___fs|2fs|longlong", linked)


@pytest.mark.parametrize(("options", "reason"), [("--rate 25", "600 samples of mad_ufm"), ("-m en", "seven default")])
def test_a_refusal_is_explained_and_leaves_no_image(no_new_build, tmp_path, capsys, options, reason):
    image = tmp_path / "out.dump"
    assert c8051.main([f"--recording={recording(tmp_path, 3)}", f"--image={image}", *options.split()]) == 2
    assert reason in capsys.readouterr().err
    assert not image.exists()


@pytest.mark.parametrize("status", [0, 1])
def test_only_the_firmwares_bytes_are_a_success(no_new_build, tmp_path, monkeypatch, status):
    if status:
        stop = player.stop
        monkeypatch.setattr(player, "stop", lambda reason: stop(reason + 1))
    files = [f"--recording={recording(tmp_path, 2)}", f"--image={tmp_path / 'out.dump'}"]
    assert c8051.main([*files, "--epoch", "1", "--no-raw"]) == status


def test_it_says_how_to_install_the_compiler(monkeypatch, capsys):
    monkeypatch.setenv("PATH", "")
    assert c8051.main([]) == 2
    assert "apt-get install sdcc sdcc-ucsim" in capsys.readouterr().err
