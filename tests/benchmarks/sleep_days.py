"""Sleep on whole synthetic days through both sensors, and what the toolbox's ROCAM changes in real recordings.

python -m tests.benchmarks.sleep_days [RECORDING...]
"""

import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from actitwin import DataWarning, Settings, emulate, read_recording, synthetic
from actitwin.analysis import classify

SEEDS = 10
#: The minutes of the synthetic day, from noon, that are planned as sleep.
NIGHT = slice(660, 1140)


def days(folder):
    for sensor in ("ideal", "realistic"):
        found = {"angle": [], "epochs": []}
        for seed in range(SEEDS):
            emulate(
                synthetic("day", seed=seed),
                dump := folder / f"{sensor}{seed}.dump",
                Settings(),
                sensor=sensor,
                seed=seed,
            )
            for rule, rows in found.items():
                asleep = (classify(dump, sleep=rule).table["class"] == "sleep").to_numpy()
                rows.append((asleep[NIGHT].sum(), asleep.sum() - asleep[NIGHT].sum()))
        for rule, rows in found.items():
            night, day = np.transpose(rows)
            print(
                f"{sensor}, {rule}: {night.min()} to {night.max()} of 480 minutes, and at most {day.max()} outside them"
            )


def rocam(path):
    recording = read_recording(path, idle_sleep="keep")
    for rule in ("cut-point", "angle"):
        paper, toolbox = (
            classify(recording, "rocam", rate=10, sleep=rule, smooth_rocam=smooth).table for smooth in (False, True)
        )
        differ = (paper["class"] != toolbox["class"]).filter(paper["class"] != "missing")
        print(f"{Path(path).name}, --sleep {rule}: the class differs in {differ.mean():.0%} of {len(differ)} epochs")


if __name__ == "__main__":
    warnings.simplefilter("ignore", DataWarning)
    for name in sys.argv[1:]:
        rocam(name)
    with TemporaryDirectory() as scratch:
        days(Path(scratch))
