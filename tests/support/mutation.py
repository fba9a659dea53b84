"""Seeded damage to a dump, and the check that none of it passes a wrong value as right."""

from collections import Counter
from functools import cache
from random import Random

import numpy as np

from actitwin import InputError, Settings, Twin, epoch_table, from_array, read_dump, validate
from actitwin.dump import summary
from actitwin.dump.records import OVERHEAD, scan
from actitwin_firmware import log_format as fmt

from .rig import samples_of, seal, wobble

_ABSURD = (b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"\xff\xff\x00\x00", bytes(4), b"\xff\xff", b"\x00\x80", b"\xff")


@cache
def original():
    """Two sessions, with a gap, a power cut and a checkpoint."""
    xyz = wobble(3400, size=8) / 250
    xyz[500:530] = np.nan
    with Twin(rtc=True, now=Twin().now.replace(second=25)) as twin:
        twin.feed(from_array(xyz, 10))
        twin.client().start(Settings(epoch=30, signals=["enmo", "zcm_fmpost"], subject="one"))
        twin.advance(280)
        twin.cut_power()
        twin.restore_power()
        twin.advance(50)
        twin.client().stop()
        twin.client().start(Settings(rate=1, epoch=5, signals=["hfen"], subject="two"))
        twin.advance(20)
        twin.client().stop()
        return twin.read_flash(0, twin.client().status().used)


def _forge(data, random):
    """Change a field of one record, and mend its checksum."""
    records = scan(bytes(data), len(data))[0]
    row = random.randrange(len(records))
    head = [int(column[row]) for column in (records.kind, records.origin, records.sequence)]
    payload, start = bytearray(records.payload(row)), records.at[row] - fmt.ENVELOPE_SIZE
    size = len(payload) + OVERHEAD
    choice = random.random()
    if choice < 0.15:
        head[random.randrange(3)] = random.choice([1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 0x55, 200])
    elif choice < 0.2:
        head[2] = random.choice([60_000, 2**24 - 1])
    elif choice < 0.35:
        del payload[random.randrange(len(payload)) :]
    else:
        value = random.choice([*_ABSURD, random.randbytes(1)])
        at = random.randrange(min(len(payload), random.choice([9, 256])))
        payload[at : at + len(value)] = value[: len(payload) - at]
    data[start : start + size] = seal(*head, bytes(payload)).ljust(size, b"\xff")


def mutate(seed):
    """Returns the bytes, and whether a checksum was forged."""
    random, data = Random(seed), bytearray(original())
    pages = len(data) // fmt.PAGE
    a, b = (slice(n * fmt.PAGE, (n + 1) * fmt.PAGE) for n in random.sample(range(pages), 2))
    kind = random.choice(
        ["flip", "flips", "cut", "head", "repeat", "swap", "blank", "delete", "forge", "forge", "forge"]
    )
    if kind in ("flip", "flips"):
        for _ in range(1 if kind == "flip" else 30):
            data[random.randrange(len(data))] ^= 1 << random.randrange(8)
    elif kind in ("cut", "head"):
        at = random.randrange(len(data))
        data = data[:at] if kind == "cut" else data[at:]
    elif kind == "repeat":
        data[b.start : random.choice([b.start, b.stop])] = data[a]
    elif kind == "swap":
        data[a], data[b] = data[b], data[a]
    elif kind == "blank":
        data[a] = random.choice([b"\xff" * fmt.PAGE, bytes(fmt.PAGE), random.randbytes(fmt.PAGE)])
    elif kind == "delete":
        del data[a.start + 7 : a.start + 7 + random.randrange(1, 600)]
    else:
        _forge(data, random)
    return bytes(data), kind == "forge"


def _contents(segment):
    slots, counts = samples_of(segment)
    epochs = segment.epochs
    rows = np.column_stack([epochs.samples, epochs.clipped, epochs.stuck, epochs.values]).tolist()
    return dict(zip(slots.tolist(), map(bytes, counts), strict=True)), dict(
        zip(epochs.number.tolist(), rows, strict=True)
    )


@cache
def _truth():
    return [(segment.header, *_contents(segment)) for segment in read_dump(original()).segments]


def check(seed):
    """Returns "refused", "fail", "not checked" or "pass"."""
    data, forged = mutate(seed)
    try:
        dump = read_dump(data)
    except InputError:
        return "refused"
    result = validate(dump)
    assert result.outcome in str(result)
    assert dump.name in summary.as_text(dump)
    if dump.segments:
        assert len(epoch_table(dump, correct_drift=True)) < 100_000
    if forged and not result.passed:
        return result.outcome
    truth = {(header.session, header.segment): rest for header, *rest in _truth()}
    for number, segment in enumerate(dump.segments):
        samples, epochs = _contents(segment)
        true_samples, true_epochs = truth[segment.header.session, segment.header.segment]
        assert all(true_epochs[e] == row for e, row in epochs.items())
        # Under a forged checksum, only an epoch's signals can give a changed sample away.
        assert forged or samples.items() <= true_samples.items()
        if result.passed and not result.notes and number < len(dump.segments) - 1:
            assert (len(samples), len(epochs)) == (len(true_samples), len(true_epochs))
    return result.outcome


def check_all(seeds):
    outcomes = Counter()
    for seed in seeds:
        try:
            outcomes[check(seed)] += 1
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
    return outcomes
