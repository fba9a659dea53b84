"""Times one job on an array in memory, ours or a peer's, and prints the best time."""

import sys
import time

import numpy as np


def yardstick(xyz):
    from skdh.activity import metrics

    return lambda: (
        metrics.metric_enmo(xyz, wlen=6000),
        metrics.metric_mad(xyz, wlen=6000),
        metrics.metric_hfen(xyz, wlen=6000, fs=100.0),
    )


def counts(xyz):
    from skdh.utility import get_activity_counts

    times = np.arange(len(xyz)) / 100
    return lambda: get_activity_counts(100.0, times, xyz, epoch_seconds=60)


def agcounts(xyz):
    from agcounts.extract import get_counts

    return lambda: get_counts(xyz, freq=100, epoch=60)


def ours(xyz, *signals):
    import actitwin

    actitwin.compute(xyz[:500_000], rate=100, signals=signals)  # Imports, and loads the kernels.
    return lambda: actitwin.compute(xyz, rate=100, epoch=60, signals=signals)


if __name__ == "__main__":
    path, repeats, job, *arguments = sys.argv[1:]
    run, seconds = globals()[job](np.load(path), *arguments), []
    for _ in range(int(repeats)):
        began = time.perf_counter()
        run()
        seconds.append(time.perf_counter() - began)
    print(min(seconds))
