"""Cuts the power at least 100,000 times: `make power-cuts`. Each scenario follows from its seed."""

import argparse
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from random import Random

from actitwin_emulator import TEARS
from tests.support import power

_BATCH = 200


def scenario(seed):
    """One cut in a recording or an erase, and up to six more during the recoveries."""
    random = Random(seed)
    engine = "bus" if seed % 50 == 0 else "block"
    further = [(random.randint(1, 6), random.choice(TEARS)) for _ in range(random.randint(0, 6))]
    if seed % 4 == 3:
        run, operations = power.cut_an_erase, power.OPERATIONS_IN_AN_ERASE
    else:
        run, operations = power.cut_a_recording, power.operations_in_a_recording(engine)
    try:
        cuts = run(random.randint(1, operations), random.choice(TEARS), further, seed=seed, engine=engine)
    except AssertionError as error:
        print(f"seed {seed} failed: {error!r}", flush=True)
        return Counter(scenarios=1, failures=1)
    return cuts + Counter(scenarios=1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cuts", type=int, default=100_000, help="stop after this many torn flash operations")
    parser.add_argument("--seed", type=int, default=0, help="the first scenario")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    totals, began = Counter(), time.monotonic()
    with ProcessPoolExecutor(options.jobs, get_context("spawn")) as pool:
        while totals["torn"] < options.cuts and totals["failures"] < 20:
            first = options.seed + totals["scenarios"]
            totals += sum(pool.map(scenario, range(first, first + _BATCH), chunksize=20), Counter())
    print(
        f"{totals['torn']:,} cuts inside a flash operation and {totals['between']:,} after a recovery, in "
        f"{totals['scenarios']:,} scenarios: {totals['failures']} failures, {time.monotonic() - began:.0f} s"
    )
    raise SystemExit(bool(totals["failures"]))


if __name__ == "__main__":
    main()
