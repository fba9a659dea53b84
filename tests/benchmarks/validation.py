"""The long trials behind docs/validation.md: python -m tests.benchmarks.validation FOLDER_OF_RECORDINGS"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from actitwin import Settings, emulate, from_array, read_dump, read_recording, synthetic
from actitwin.validation.beside.comparison import compare_beside
from actitwin.validation.health import check_health
from tests.host.validation.second_logger import Logger, samples, wrist_of
from tests.support.accuracy import WALK

SEEDS = range(20)


def false_alarms(title, cases, dump):
    findings = []
    for recording, settings, sensor, seed in cases:
        emulate(recording, dump, settings, sensor=sensor, seed=seed)
        findings += [f"seed {seed}, {recording.name}: {finding}" for finding in check_health(dump).findings]
    print(f"{title}: {len(findings)} findings in {len(cases)} dumps", *findings, sep="\n  ")


def second_loggers(walk, dump):
    emulate(walk, dump)
    ours, wrist, errors = read_dump(dump), wrist_of(samples(walk), walk.rate), []
    for seed in SEEDS:
        logger = Logger.random(seed, longest_lag=900)
        errors.append(logger.errors(compare_beside(ours, logger.record(wrist, 1800)).as_dict()))
    lag, clock, rotation, gain = np.max(errors, axis=0)
    print(f"beside, at worst: {1000 * lag:.1f} ms, {clock:.1f} ppm, {rotation:.2f}°, {gain:.2%} of gain")


def main(folder):
    walk = read_recording(folder / WALK)
    walk = from_array(samples(walk), walk.rate)
    nights = [read_recording(path) for path in sorted(folder.parent.glob("nights/*.npz"))]
    both = (Settings(), Settings(raw=False))
    trials = {
        "walk": [(walk, chosen, "realistic", seed) for seed in SEEDS for chosen in both],
        "walk at other rates": [(walk, Settings(rate=rate), "realistic", rate) for rate in (1, 25, 50, 100)],
        "synthetic days": [
            (synthetic(seed=seed), chosen, sensor, seed)
            for seed, sensor in enumerate(("ideal", "realistic") * 2)
            for chosen in both
        ],
        "table": [(synthetic("still", 7200), both[seed % 2], "realistic", seed) for seed in SEEDS],
        "nights": [(night, Settings(), "ideal", 0) for night in nights],
    }
    with TemporaryDirectory() as scratch:
        for title, cases in trials.items():
            false_alarms(title, cases, Path(scratch, "a.dump"))
        second_loggers(walk, Path(scratch, "a.dump"))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
