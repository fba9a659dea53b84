"""Runs actitwin beside its peers, on the same data in one run: `make benchmark`. Prints Markdown tables."""

import argparse
import os
import platform
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

ACTITWIN = [sys.executable, "-m", "actitwin"]
HERE = Path(__file__).parent
ROUNDS = 5


class Measured(NamedTuple):
    seconds: float
    megabytes: float
    printed: str


def measure(*command):
    """A whole process. This one stays small, because a child's peak memory starts from its parent's."""
    began = time.perf_counter()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as process:
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {command}\n{printed}")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Measured(time.perf_counter() - began, megabytes, printed)


def timed_inside(*command):
    measured = measure(*command)
    return measured._replace(seconds=float(measured.printed.split()[-1]))


def row(job, measured, result="", target="", met=None):
    verdict = "" if met is None else "met" if met else "**missed**"
    print(
        f"| {job} | {measured.seconds:.2f} | {measured.megabytes:,.0f} | {result} | {target} | {verdict} |", flush=True
    )


def prepare(path, rate, days):
    measure(sys.executable, "-m", "tests.benchmarks.workloads", "write", path, rate, days)
    return path


def best_of_rounds(jobs):
    """The jobs take turns, so that a slow spell of the machine does not fall on one alone."""
    rounds = [{name: job() for name, job in jobs.items()} for _ in range(ROUNDS)]
    return {name: min(each[name] for each in rounds) for name in jobs}


def beside_the_peers(folder, peers, with_agcounts):
    day, ten_days = prepare(folder / "day.npy", 100, 1), prepare(folder / "ten-days.npy", 10, 10)
    dump = folder / "ten-days.dump"

    def in_memory(python, *job, repeats=3):
        return partial(timed_inside, python, "-P", HERE / "in_memory.py", day, repeats, *job)

    best = best_of_rounds(
        {
            "y": in_memory(peers, "yardstick"),
            "three": in_memory(sys.executable, "ours", "enmo", "mad_ufm", "hfen"),
            "their counts": in_memory(peers, "counts"),
            "counts": in_memory(sys.executable, "ours", "ac_x", "ac_y", "ac_z", "ac_vm"),
            "maczak": in_memory(sys.executable, "ours", "maczak"),
            "emulate": partial(measure, *ACTITWIN, "emulate", ten_days, "--input-rate", 10, "-o", dump),
            "validate": partial(measure, *ACTITWIN, "validate", dump),
            "bus": partial(timed_inside, sys.executable, "-m", "tests.benchmarks.workloads", "bus", 7200),
        }
    )

    def faster(job, measured, peer, least):
        ratio = peer.seconds / measured.seconds
        row(job, measured, f"{ratio:.1f}× as fast", f"{least}×", ratio >= least)

    def within(job, measured, most):
        ratio = measured.seconds / best["y"].seconds
        row(job, measured, f"{ratio:.2f} Y", f"{most:g} Y", ratio <= most)

    row("Y: scikit-digital-health, ENMO, MAD and HFEN", best["y"])
    faster("`compute`, the same three", best["three"], best["y"], 15)
    row("scikit-digital-health, ActiGraph counts", best["their counts"])
    if with_agcounts:
        row("agcounts", in_memory(peers, "agcounts", repeats=1)())
    faster("`compute`, exact counts", best["counts"], best["their counts"], 4)
    within("`compute`, the 35 of Maczák et al.", best["maczak"], 1)
    within("`emulate`, ten days at 10 Hz, whole process", best["emulate"], 2)
    within("`validate` on that dump, whole process", best["validate"], 1.5)
    bus = best["bus"]
    row("`bus` engine, two hours at 10 Hz", bus, f"{7200 / bus.seconds:,.0f}× real time", "1,000×", bus.seconds <= 7.2)


def at_ten_times_the_length(folder):
    runs = {}
    for days in (1, 10):
        for suffix in ("csv", "npy"):
            path = prepare(folder / f"long.{suffix}", 100, days)
            reading = (path, "--input-rate", 100)
            runs[f"`metrics` from .{suffix}", days] = measure(*ACTITWIN, "metrics", *reading, "-o", folder / "out.csv")
            if suffix == "npy":
                dump = folder / f"{days}.dump"
                runs["`emulate`", days] = measure(*ACTITWIN, "emulate", *reading, "--rate", 100, "-o", dump)
                runs["`validate`", days] = measure(*ACTITWIN, "validate", dump)
            path.unlink()
    grown = ((folder / "10.dump").stat().st_size - (folder / "1.dump").stat().st_size) / 2**20
    for job in dict.fromkeys(job for job, _ in runs):
        one, ten = runs[job, 1], runs[job, 10]
        row(f"{job}, one day at 100 Hz", one)
        slower, larger, more = ten.seconds / one.seconds, ten.megabytes / one.megabytes, ten.megabytes - one.megabytes
        if "metrics" in job:
            row(
                "the same, ten days",
                ten,
                f"{slower:.1f}× time, {larger:.2f}× memory",
                "11×, 1.5×",
                slower <= 11 and larger <= 1.5,
            )
        else:
            row("the same, ten days", ten, f"{more:+.0f} MB", f"the image's {grown:+.0f} MB", more <= grown)


def processor():
    described = Path("/proc/cpuinfo")
    lines = described.read_text().splitlines() if described.exists() else []
    return next((line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.processor())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", required=True, help="a Python that has scikit-digital-health and agcounts")
    parser.add_argument(
        "--quick", action="store_true", help="leave out agcounts, and the ten days that need 8 GB of disk"
    )
    options = parser.parse_args()
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
    print(f"{os.cpu_count()} cores of {processor()}, Python {platform.python_version()}\n")
    print("| Job | Seconds | Peak MB | Result | Target | |\n|---|--:|--:|---|---|---|")
    with TemporaryDirectory() as folder:
        beside_the_peers(Path(folder), options.peers, not options.quick)
        if not options.quick:
            at_ten_times_the_length(Path(folder))
    print("\n" + measure(sys.executable, "-m", "tests.benchmarks.cortex_m0").printed, end="")


if __name__ == "__main__":
    main()
