"""The section on a second logger."""

import re
from urllib.parse import unquote

import numpy as np
import pytest

from actitwin import Settings, emulate, synthetic
from actitwin.report.beside import agreement_chart
from actitwin.validation import Agreement
from tests.support.cli import actitwin


def report_beside(folder, read_page, other_seed):
    emulate(synthetic("chores", 600), folder / "a.dump", Settings(epoch=20, signals=["enmo", "hfen"]))
    xyz = np.concatenate([block.xyz for block in synthetic("chores", 600, seed=other_seed).blocks()])
    np.savez(folder / "other.npz", xyz=xyz[30:, [1, 2, 0]], rate=10)
    status, _, _ = actitwin("report", folder / "a.dump", "--beside", folder / "other.npz", "-o", folder / "a.html")
    page = read_page(folder / "a.html")
    assert str(folder) not in page.source
    return status, page, [each["alt"] for _, each in page.tags if each.get("src", "").startswith("data:image/svg")]


def test_a_matching_logger_is_described_and_drawn(tmp_path, read_page):
    status, page, charts = report_beside(tmp_path, read_page, other_seed=0)
    assert status == 0
    assert "Beside a second logger: match" in page.text("verdict")
    assert "its x is our y" in page.text("beside")
    assert [alt.split()[0] for alt in charts] == ["x", "y", "z", "enmo", "hfen"]


def test_an_unrelated_recording_fails_in_the_banner(tmp_path, read_page):
    status, page, charts = report_beside(tmp_path, read_page, other_seed=1)
    assert (status, charts) == (1, [])
    assert ("h2", {"class": "verdict fail"}) in page.tags
    assert "Beside a second logger: no match" in page.text("verdict")


def test_an_epoch_is_drawn_at_its_mean_and_its_difference():
    chart = agreement_chart(Agreement("enmo", "g", np.array([0.1, 0.5, 0.85]), np.array([0.1, 0.7, 0.75])))
    dots = np.array(re.findall(r"M(\d+) (\d+)h0", unquote(chart.picture)), float) / 1000
    assert dots[:, 0] * float(chart.ticks[-1].label) == pytest.approx([0.1, 0.6, 0.8], abs=0.01)
    assert (1 - 2 * dots[:, 1]) * float(chart.scale[0]) == pytest.approx([0, 0.2, -0.1], abs=0.01)
