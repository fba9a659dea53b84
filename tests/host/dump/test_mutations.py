"""Seeded mutations: no traceback, no runaway memory, no wrong value passed. `make mutations` runs 10,000."""

import tracemalloc

import pytest

from actitwin import validate
from tests.support import mutation


def test_the_original_is_sound():
    assert validate(mutation.original()).passed


@pytest.mark.parametrize("first", range(0, 1500, 250))
def test_mutations(first):
    assert mutation.check_all(range(first, first + 250))["fail"] > 200


def test_absurd_numbers_take_little_memory():
    mutation.check(0)
    tracemalloc.start()
    try:
        mutation.check_all(seed for seed in range(200) if mutation.mutate(seed)[1])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 64 << 20
