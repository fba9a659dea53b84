"""A recording during which the flash fails and is mended and the power is cut, and the account that must follow."""

from contextlib import suppress
from datetime import timedelta
from random import Random

import numpy as np

from actitwin import DeviceError, Motion, Settings, Twin, read_dump, validate
from actitwin_emulator import TEARS
from actitwin_firmware import log_format as fmt

from .rig import samples_of

RATE = 10
# Every sample spells out its own place in time.
PLACES = np.arange(20_000)
WORN = np.column_stack([PLACES % 1000, PLACES // 1000, PLACES * 7 % 13])
# What a power cut may cost besides its own length: the uncommitted 20 s, and the boot.
CUT_SECONDS = 23
# A reported loss is good to this, for each time that the flash fails.
ROUNDING_SECONDS = 1


def live_through(how, seed, engine="block", cuts=True):
    """Raises AssertionError unless each sample is in its place in the dump, or reported. Returns how many are there."""
    random = Random(seed)
    with Twin(engine=engine, rtc=True, seed=seed) as twin:
        began = twin.client().start(Settings(epoch=10, signals=["enmo", "hfen"], zone="UTC"))
        twin.wear(Motion(WORN / 250, RATE), at=began)
        twin.advance(began - twin.now)
        reported, allowed, broken = 0.0, ROUNDING_SECONDS, False
        for _ in range(6):
            broken = not broken if random.random() < 0.7 else broken
            twin.break_flash(how if broken else None)
            twin.advance(random.uniform(0, 60))
            allowed += ROUNDING_SECONDS
            if cuts and random.random() < 0.3:
                reported += twin.client().status().lost_seconds
                twin.cut_power(random.choice(TEARS), in_operation=random.choice([None, 1, 2, 3]))
                for _ in range(25):
                    if twin.powered:
                        twin.advance(1)
                        allowed += 1
                twin.cut_power()
                twin.restore_power()
                allowed += CUT_SECONDS
        ended = twin.now
        twin.client().stop()
        status = twin.client().status()
        reported += status.lost_seconds
        assert bool(status.lost_seconds) <= bool(status.faults) <= status.flash_fault
        with suppress(DeviceError):
            twin.dump()
        twin.break_flash(None)
        twin.advance(timedelta(seconds=11))
        twin.cut_power()
        twin.restore_power()
        assert twin.client().status().state == "idle", "a stopped session has resumed"
        dump = read_dump(twin.read_flash(0, 8 * fmt.BLOCK))

    present = set()
    for segment in dump.segments:
        slots, counts = samples_of(segment)
        places = counts[:, 0] + 1000 * counts[:, 1]
        assert np.array_equal(counts, WORN[places])
        assert np.all(np.abs(places - slots - RATE * (segment.time(0) - began).total_seconds()) <= 1)
        present |= set(places.tolist())
    missing = (ended - began).total_seconds() - len(present) / RATE
    assert missing <= reported + allowed, (missing, reported, allowed)
    result = validate(dump)
    assert result.bit_exact.findings + result.accurate.findings == [], str(result)
    if not cuts:
        assert reported <= missing + allowed + 5
        assert result.passed == (not reported), str(result)
    return len(present)
