"""Three devices go through any order of a study's events, and every sample stays with its subject and its time.

Each wrist's movement spells out the true time and the device's number, so a sample says where it belongs.
"""

import csv
import tempfile
import threading
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from unittest import mock

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from actitwin import Twin
from actitwin_emulator import Motion
from tests.support.cli import actitwin

RATE = 10
BEGINNING = datetime(2026, 1, 1, tzinfo=UTC)
G_A_DIGIT, BASE = 0.05, 100
# A cut may cost the epoch in hand, and booting takes a moment. Ticks are tenths of a second.
TICKS_LOST_BEFORE_A_CUT, TICKS_TO_BOOT = 12, 20
some_devices = st.lists(st.integers(0, 2), min_size=1, unique=True)


def ticks(moment):
    return round((moment - BEGINNING).total_seconds() * RATE)


class Session:
    def __init__(self, subject, first):
        self.subject, self.first, self.end, self.excused = subject, first, None, set()

    def owed(self):
        return set(range(self.first, self.end)) - self.excused


class Study(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.stack = ExitStack()
        self.folder = Path(self.stack.enter_context(tempfile.TemporaryDirectory()))
        self.twins = [self.stack.enter_context(Twin(seed=n, now=BEGINNING, rtc=n == 0)) for n in range(3)]
        self.ids = [twin.client().identify().device for twin in self.twins]
        self.sessions = [[], [], []]
        self.unsaved = set()
        tick = np.arange(BASE * BASE)
        for number, twin in enumerate(self.twins):
            digits = np.column_stack([tick % BASE, tick // BASE, np.full_like(tick, number)])
            twin.wear(Motion(digits * G_A_DIGIT, RATE), BEGINNING)
        opened = threading.local()

        def open_port(url, **_):
            opened.twin = self.twins[int(url.removeprefix("twin://"))]
            return opened.twin.port()

        def its_clock():
            return opened.twin._host_clock()

        self.stack.enter_context(mock.patch("serial.serial_for_url", open_port))
        self.stack.enter_context(mock.patch("actitwin.link.client.HostClock", its_clock))

    def run(self, command, numbers, *options):
        """The lines that report success, by device. The exit status must agree with them."""
        run = actitwin(command, *(f"--port=twin://{n}" for n in numbers), *options)
        lines = {n: line for n in numbers for line in run.out.splitlines() if self.ids[n] in line}
        assert run.status == (0 if len(lines) == len(numbers) else 1 if lines else 2), run
        assert "unexpected" not in run.err
        return lines

    def recording(self, number):
        return bool(self.sessions[number]) and self.sessions[number][-1].end is None

    @initialize(numbers=some_devices)
    def begin(self, numbers):
        self.start(numbers, wait=3)

    @rule(numbers=some_devices, wait=st.integers(0, 5))
    def start(self, numbers, wait):
        subjects = {n: f"P{n}{len(self.sessions[n]):02}" for n in numbers}
        sheet = self.folder / "subjects.csv"
        sheet.write_text("device,subject\n" + "".join(f"{self.ids[n]},{subjects[n]}\n" for n in numbers))
        lines = self.run("start", numbers, "--subjects", sheet, "--epoch", 1, "-m", "enmo", "--zone", "UTC")
        assert set(lines) == {n for n in numbers if not self.recording(n)}
        for n, line in lines.items():
            self.sessions[n].append(Session(subjects[n], ticks(datetime.fromisoformat(line.split()[-1]))))
            self.unsaved.add(n)
        self.wait(wait)

    @rule(seconds=st.integers(1, 8))
    def wait(self, seconds):
        for twin in self.twins:
            twin.advance(seconds)

    @rule(numbers=some_devices)
    def stop(self, numbers):
        ends = {n: ticks(self.twins[n].now) for n in numbers if self.recording(n)}
        assert set(self.run("stop", numbers)) == set(numbers)
        for n, end in ends.items():
            self.sessions[n][-1].end = end

    @rule(numbers=some_devices)
    def download(self, numbers):
        lines = self.run("download", numbers, "-o", f"{self.folder}/dumps/")
        assert set(lines) >= self.unsaved & set(numbers)
        self.unsaved -= {n for n in lines if not self.recording(n)}

    @rule(numbers=some_devices)
    def erase(self, numbers):
        assert set(self.run("erase", numbers)) == set(numbers) - self.unsaved

    @rule(numbers=some_devices, remembered=some_devices, erase=st.booleans())
    def reuse(self, numbers, remembered, erase):
        self.stop(numbers)
        self.download(remembered)
        if erase:
            self.erase(numbers)
        self.start(numbers, wait=3)

    @rule(number=st.integers(0, 2), seconds=st.integers(0, 3))
    def cut_power(self, number, seconds):
        twin = self.twins[number]
        cut = ticks(twin.now)
        twin.cut_power()
        twin.advance(seconds)
        twin.restore_power()
        if self.recording(number):
            self.sessions[number][-1].excused |= set(
                range(cut - TICKS_LOST_BEFORE_A_CUT, ticks(twin.now) + TICKS_TO_BOOT)
            )
        self.wait(3)

    def teardown(self):
        with self.stack:
            self.stop([0, 1, 2])
            self.download([0, 1, 2])
            found = {(n, session.subject): set() for n in range(3) for session in self.sessions[n]}
            for dump in self.folder.glob("dumps/*.dump"):
                for row in self.samples_in(dump):
                    low, high, number = (round(float(row[axis]) / G_A_DIGIT) for axis in "xyz")
                    tick = high * BASE + low
                    assert row["device"] == self.ids[number]
                    assert row["subject"] in dump.name
                    assert not row["time"] or abs(ticks(datetime.fromisoformat(row["time"])) - tick) <= 1
                    found[number, row["subject"]].add(tick)
            for n in range(3):
                for session in self.sessions[n]:
                    assert session.owed() <= found[n, session.subject] <= set(range(session.first, session.end + 2))

    def samples_in(self, dump):
        table = dump.with_suffix(".csv")
        run = actitwin("export", dump, "--raw", "-o", table)
        assert run.status == 0, run
        with table.open(newline="") as file:
            return list(csv.DictReader(file))


TestStudy = Study.TestCase
TestStudy.settings = settings(max_examples=12, stateful_step_count=12)
