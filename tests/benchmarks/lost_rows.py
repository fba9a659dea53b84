"""How far lost rows move the totals of the default signals and of ac_vm, over the whole shared walk.

python -m tests.benchmarks.lost_rows [SEEDS]
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

from actitwin import from_array, read_recording
from actitwin.recordings import resample
from tests.host.recordings.samples import dense
from tests.host.recordings.test_losses import SIGNALS, csv, totals

WALK = Path(__file__).parents[2].parent / "shared" / "recordings" / "wrist-walk-100hz.csv.gz"
LOST_SHARE = 0.05


def worst_changes(xyz, rate, jitter, seeds, path):
    """In per cent, for each signal."""
    whole, changes = np.array(totals(from_array(xyz, rate))), []
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        seconds = np.arange(len(xyz)) / rate + rng.uniform(0, jitter, len(xyz))
        kept = rng.random(len(xyz)) > LOST_SHARE
        path.write_text(csv(seconds[kept], xyz[kept]))
        changes.append(100 * np.abs(totals(read_recording(path)) / whole - 1))
    return np.max(changes, axis=0)


def main(seeds):
    walk = read_recording(WALK)
    versions = [(rate, "resampled", dense(resample(walk, rate))) for rate in (30, 40, 50, 100)]
    versions.append((50, "every other", dense(walk)[::2]))
    versions.append((30, "nearest", dense(walk)[np.arange(0, walk.length - 1, 10 / 3).round().astype(int)]))
    print("rate", "samples", "jitter", *SIGNALS, sep="\t")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for rate, how, xyz in versions:
            for jitter in (0, 0.003):
                worst = worst_changes(xyz, rate, jitter, seeds, Path(folder, "walk.csv"))
                print(rate, how, jitter, *(f"{change:.2f}" for change in worst), sep="\t")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 5)
