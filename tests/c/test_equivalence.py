"""Under the sanitizers, the library writes the firmware's bytes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from actitwin import Calibration, Settings
from actitwin.signals import DEVICE_RATES
from hardware.c.bench import player, vectors
from hardware.c.bench.player import Status
from tests.c.support import RESERVED_PAGES, assert_same, calls_for
from tests.support import rig
from tests.support.cli import actitwin
from tests.support.strategies import calibrations, pieces


@st.composite
def sessions(draw):
    rate = draw(st.sampled_from(DEVICE_RATES))
    defaults = list(Settings(rate=rate).signals)
    chosen = Settings(
        rate=rate,
        epoch=draw(st.sampled_from([1, 2, 21, 60]) | st.integers(1, 60)),
        signals=draw(st.just(defaults) | st.lists(st.sampled_from(defaults), min_size=1, unique=True)),
        raw=draw(st.sampled_from([True, True, False])),
        threshold=draw(st.sampled_from([0.15, 0.0]) | st.floats(0, 8)),
        calibration=draw(st.none() | calibrations),
        subject="x" * draw(st.integers(0, 120)),
    )
    # A first gap can bring the rest to the first checkpoint, which would otherwise be four minutes away.
    before_checkpoint = (240 // chosen.epoch - 1) * chosen.epoch * rate
    return chosen, draw(st.sampled_from([[], [before_checkpoint]])) + draw(pieces(chosen))


@settings(max_examples=100)
@given(sessions())
def test_any_session(desktop, session):
    chosen, fed = session
    dump = rig.record(chosen, *fed)
    played = desktop.play(calls_for(dump, fed))
    assert set(played.statuses) == {Status.OK}
    assert_same(played.image, dump)


@settings(max_examples=40)
@given(sessions(), st.integers(6, 20))
def test_a_flash_that_fills_ends_the_session_at_the_same_slot(desktop, session, pages_for_the_log):
    chosen, fed = session
    pages = pages_for_the_log + RESERVED_PAGES
    dump = rig.record(chosen, *fed, size=pages * player.PAGE)
    played = desktop.play(calls_for(dump, fed, flash_pages=pages))
    assert_same(played.image, dump)
    filled = list(player.records(dump))[-1].payload[-1] != player.END_COMMAND
    assert played.statuses.count(Status.FLASH_FULL) == filled


@pytest.mark.parametrize("rate", DEVICE_RATES)
@pytest.mark.parametrize("hertz", [0.2, 0.25, 2.5])
def test_resonance_between_the_rails_under_the_widest_calibration(desktop, rate, hertz):
    widest = Calibration(scale=(1.15,) * 3, skew=(0.1,) * 3, offset=(-0.18,) * 3)
    wave = np.where(np.sin(2 * np.pi * hertz * np.arange(60 * rate) / rate) >= 0, 2047, -2048)
    fed = [180 * rate, np.repeat(wave[:, None], 3, axis=1)]
    dump = rig.record(Settings(rate=rate, calibration=widest), *fed)
    assert player.CHECKPOINT in [record.type for record in player.records(dump)]
    assert_same(desktop.play(calls_for(dump, fed)).image, dump)


def test_a_checkpoint_is_split_alike_wherever_it_falls_in_a_page(desktop):
    first_pieces = set()
    one_byte_short, just_enough = rig.wobble(47, seed=27), rig.wobble(47, seed=87)
    for counts in (one_byte_short, just_enough, *map(rig.wobble, range(25, 55))):
        fed = [2400 - len(counts), counts]
        dump = rig.record(Settings(), *fed)
        assert_same(desktop.play(calls_for(dump, fed)).image, dump)
        first_pieces.add(next(len(each.payload) for each in player.records(dump) if each.type == player.CHECKPOINT))
    assert len(first_pieces) > 10


def test_a_gap_has_the_causes_of_all_its_slots(desktop, monkeypatch):
    gaps = [(5, 1), (7, 2), (200, 4), (3, 1)]
    causes, miss = (cause for _, cause in gaps), rig.Recorder.miss
    monkeypatch.setattr(rig.Recorder, "miss", lambda recorder, slots, _: miss(recorder, slots, next(causes)))
    dump = rig.record(Settings(), *(slots for slots, _ in gaps))
    calls = [player.start(*player.read_header(dump)), *(player.miss(*gap)[0] for gap in gaps), player.stop()]
    assert_same(desktop.play(calls).image, dump)


@pytest.mark.parametrize("options", ["", "--rate 25 --epoch 3 --threshold 0.05"])
def test_the_vectors(desktop, tmp_path, options):
    assert actitwin("vectors", "-o", tmp_path / "vectors", *options.split()).status == 0
    for folder in (tmp_path / "vectors", tmp_path / "vectors/gaps"):
        vectors.write_epochs(desktop, folder, epochs := tmp_path / f"{folder.name}.csv")
        checked = actitwin("validate", epochs, "--against", folder)
        assert checked.status == 0, checked
