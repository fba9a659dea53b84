import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from actitwin.errors import InputError
from actitwin.recordings import Block, describe, from_array, resample
from tests.host.recordings.samples import START, dense, movement

pytestmark = pytest.mark.filterwarnings("error")


def tone(frequency, rate, count):
    return np.sin(2 * np.pi * frequency * np.arange(count) / rate)[:, None] * np.ones(3)


@pytest.mark.parametrize(("source", "target"), [(100, 10), (98.8637, 10), (30, 100), (85.7, 100), (100, 1)])
def test_the_passband_keeps_its_size_and_phase(source, target):
    frequency = 0.38 * min(source, target)
    result = dense(resample(from_array(tone(frequency, source, 20_000), source), target))
    edge = int(np.ceil(25 * target / min(source, target)))
    assert_allclose(result[edge:-edge], tone(frequency, target, len(result))[edge:-edge], atol=2e-4)


@pytest.mark.parametrize("frequency", [5, 5.3, 9.9, 23, 49])
def test_what_would_alias_is_80_db_down(frequency):
    result = dense(resample(from_array(tone(frequency, 98.9, 5000), 98.9), 10))
    assert np.abs(result[25:-25]).max() < 1e-4


@pytest.mark.parametrize("target", [10, 25, 250])
def test_a_constant_stays_constant_up_to_the_edges_of_a_gap(target):
    xyz = np.tile([0.1, -0.3, 0.95], (1000, 1))
    xyz[200:400] = np.nan
    expected = np.tile([0.1, -0.3, 0.95], (10 * target, 1))
    expected[2 * target : 4 * target] = np.nan
    assert_array_equal(dense(resample(from_array(xyz, 100), target)), expected)


@settings(max_examples=40)
@given(st.integers(1, 300), st.sampled_from([1, 10, 30.5, 98.9]), st.sampled_from([1, 10, 50, 100]))
def test_block_sizes_do_not_matter(size, source, target):
    xyz = movement(700)
    xyz[[5, 300, 301, 302, 699]] = np.nan
    whole = from_array(xyz, source)
    pieces = [
        Block(start + at, rows[at : at + size]) for start, rows in whole.blocks() for at in range(0, len(rows), size)
    ]
    split = replace(whole, blocks=lambda: iter(pieces))
    assert_array_equal(dense(resample(split, target)), dense(resample(whole, target)))


def test_a_recording_at_the_rate_is_returned_as_it_is():
    recording = from_array(movement(10), 10)
    assert resample(recording, 10) is recording


def test_describe_lists_gaps():
    xyz = movement(100)
    xyz[20:50, 1] = xyz[90:] = np.nan
    summary = json.loads(json.dumps(describe(from_array(xyz, 10, START))))
    assert summary["gaps"] == [{"start_s": 2, "duration_s": 3}, {"start_s": 9, "duration_s": 1}]
    assert (summary["samples"], summary["duration_s"], summary["start"]) == (60, 10, "2024-03-21T14:30:00")


@pytest.mark.parametrize(
    ("xyz", "rate"),
    [(np.ones((3, 5)), 10), ([["a"] * 3], 10), ([[1, 2, 3], [1]], 10), (np.ones((5, 3)), np.nan)],
)
def test_unusable_arrays_are_refused(xyz, rate):
    with pytest.raises(InputError, match="must be"):
        from_array(xyz, rate)


def test_importing_the_package_loads_nothing_heavy():
    script = "import sys, actitwin.recordings; print({'numba', 'scipy', 'polars', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
