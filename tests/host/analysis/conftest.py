from datetime import timedelta
from itertools import product

import numpy as np
import pytest

from actitwin import synthetic
from tests.support.cli import actitwin


@pytest.fixture
def run(tmp_path, monkeypatch):
    """The command line, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return actitwin


@pytest.fixture(scope="session")
def placings():
    """Gravity on the faces, edges and corners of a cube."""
    points = np.array([point for point in product((-1, 0, 1), repeat=3) if any(point)], float)
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@pytest.fixture(scope="session")
def cohort(tmp_path_factory):
    """Three synthetic participants as files, and a table of labels from the plan that made them."""
    folder = tmp_path_factory.mktemp("cohort")
    kinds = {"sleep": "sleep", "sitting": "sedentary", "chores": "light", "walking": "moderate", "running": "vigorous"}
    paths, lines = [], ["file,start,end,class"]
    for seed in range(3):
        recording = synthetic([(name, 12) for name in kinds], seed=seed)
        xyz = np.concatenate([block.xyz for block in recording.blocks()])
        paths.append(folder / f"p{seed}.npz")
        np.savez(paths[-1], xyz=xyz, rate=10, t0=recording.start.timestamp())
        for place, kind in enumerate(kinds.values()):
            start, end = (recording.start + timedelta(minutes=12 * edge) for edge in (place, place + 1))
            lines.append(f"p{seed},{start:%Y-%m-%d %H:%M:%S},{end:%Y-%m-%d %H:%M:%S},{kind}")
    (labels := folder / "labels.csv").write_text("\n".join(lines) + "\n")
    return paths, labels
