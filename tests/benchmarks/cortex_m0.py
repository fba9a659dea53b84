"""Counts the Cortex-M0 instructions that the kernels take for the default signals, compression and checksums."""

import numpy as np

from actitwin import Settings, synthetic
from actitwin.validation.evidence import to_counts
from actitwin_firmware.boards.profiles import PROFILES
from tests.support.cortex_m0 import CortexM0
from tests.support.rig import record

MOST_INSTRUCTIONS = 8000
SAMPLES = 2400


def instructions_a_sample(counts):
    processor, block = CortexM0(count=True), PROFILES["pico"][1]
    assert record(Settings(), counts, kernels=processor.kernels, block=block, feed=block) == record(Settings(), counts)
    return {name: count / len(counts) for name, count in processor.instructions.most_common()}


def walk():
    return to_counts(np.concatenate([xyz for _, xyz in synthetic("walking", SAMPLES / 10).blocks()]))


if __name__ == "__main__":
    print(f"| Input | Instructions a sample (target {MOST_INSTRUCTIONS:,}) | The largest shares |\n|---|--:|---|")
    for name, counts in (
        ("Walking", walk()),
        ("Full-scale noise", np.random.default_rng(0).integers(-2048, 2048, (SAMPLES, 3))),
    ):
        shares = instructions_a_sample(counts)
        largest = ", ".join(f"`{kernel}` {count:,.0f}" for kernel, count in list(shares.items())[:4])
        print(f"| {name} | {sum(shares.values()):,.0f} | {largest} |")
