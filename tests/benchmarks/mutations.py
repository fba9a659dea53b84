"""Reads and validates 10,000 damaged dumps: `make mutations`. Any wrong value that passes raises."""

import resource
import time
from collections import Counter

from tests.support import mutation

if __name__ == "__main__":
    outcomes, slowest = Counter(), 0
    mutation.check(0)
    for seed in range(10_000):
        began = time.monotonic()
        outcomes += mutation.check_all([seed])
        slowest = max(slowest, time.monotonic() - began)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{dict(outcomes)}; the slowest took {slowest:.2f} s, and the process peaked at {peak:.0f} MB")
