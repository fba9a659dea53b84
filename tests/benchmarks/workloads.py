"""The benchmark's data, and its run of the bus engine."""

import sys
import time

import numpy as np
import polars as pl

from actitwin import Twin, synthetic


def write(path, rate, days):
    """Synthetic days, a block at a time: as doubles in .npy, or as CSV with ISO 8601 times."""
    recording = synthetic("day", round(float(days) * 86_400), rate=int(rate))
    with open(path, "wb") as file:
        if path.endswith(".npy"):
            header = {"descr": "<f8", "fortran_order": False, "shape": (recording.length, 3)}
            np.lib.format.write_array_header_1_0(file, header)
        for start, xyz in recording.blocks():
            if path.endswith(".npy"):
                file.write(xyz.tobytes())
                continue
            times = np.datetime64("2026-01-05T12:00", "ms") + (start + np.arange(len(xyz))) * (1000 // int(rate))
            rows = pl.DataFrame({"time": times, **dict(zip("xyz", xyz.T, strict=True))})
            rows.write_csv(file, include_header=start == 0, float_precision=4)


def bus(seconds):
    with Twin(engine="bus") as twin:
        twin.feed("day")
        twin.client().start()
        twin.advance(300)
        began = time.perf_counter()
        twin.advance(int(seconds))
        print(time.perf_counter() - began)


if __name__ == "__main__":
    {"write": write, "bus": bus}[sys.argv[1]](*sys.argv[2:])
