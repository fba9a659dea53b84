"""Each board file, unchanged, against a `machine` that offers only what its port's stubs declare."""

import json

import numpy as np
import pytest

from actitwin import Settings, from_array, validate
from actitwin_firmware.boards.profiles import PINS, SETUP_FILE
from tests.support.modelled_machine import BoardTwin
from tests.support.rig import samples_of, wobble

DESCRIPTIONS = {
    "pico": "Raspberry Pi Pico with RP2040",
    "pico2": "Raspberry Pi Pico2 with RP2350",
    "esp32": "Generic ESP32 module with ESP32",
}


@pytest.mark.parametrize("name", PINS)
def test_it_boots_records_sleeps_off_usb_and_resumes(name):
    counts = wobble(900)
    with BoardTwin(name, DESCRIPTIONS[name], PINS[name]) as twin:
        client = twin.client()
        assert (client.identify().board, client.identify().has_rtc) == (name, True)
        assert (twin.bench.interrupt_byte, set(twin.bench.led)) == (-1, {1})
        twin.feed(from_array(counts / 250, 10))
        client.start(Settings(epoch=10))
        twin.advance(10)
        twin.bench.on_usb, twin.bench.led = False, []
        twin.advance(50)
        assert twin.bench.light_sleeps >= 500
        assert 0 < np.mean(twin.bench.led) < 0.02
        twin.bench.on_usb = True
        assert len(twin.dump().segments) == 1
        twin.cut_power()
        twin.restore_power()
        twin.advance(15)
        twin.client().stop()
        dump = twin.dump()
        twin.client().erase()
    assert validate(dump).passed
    assert [segment.header.time_source for segment in dump.segments] == ["host", "rtc"]
    assert np.array_equal(samples_of(dump.segments[0])[1], counts[: dump.segments[0].length])


@pytest.mark.parametrize("name", PINS)
def test_pins_move_without_editing_the_firmware(name, tmp_path, monkeypatch):
    moved = {"sensor_cs": 20, "flash_miso": 12, "battery": 28}
    monkeypatch.chdir(tmp_path)
    (tmp_path / SETUP_FILE).write_text(json.dumps(moved))
    with BoardTwin(name, DESCRIPTIONS[name], PINS[name] | moved) as twin:
        assert all(verdict.passed for verdict in twin.client().selftest())
        assert twin.client().status().battery_volts == pytest.approx(4.0, abs=0.005)


@pytest.mark.parametrize(("name", "register"), [("pico", 0x4005B000), ("pico2", 0x400DB000), ("esp32", None)])
def test_making_way_for_the_repl_restores_ctrl_c_and_holds_off_the_watchdog(name, register):
    with BoardTwin(name, DESCRIPTIONS[name], PINS[name]) as twin:
        twin.advance(1)
        twin._engine.board.release()
        assert twin.bench.interrupt_byte == 3
        assert twin.bench.registers == {register: 1 << 30} if register else twin.bench.watchdog.timeout > 3_600_000


def test_a_wireless_pico_leaves_the_radios_pins_alone():
    with BoardTwin("pico", "Raspberry Pi Pico W with RP2040", PINS["pico"]) as twin:
        assert twin.client().status().battery_volts is None
        assert not twin.bench.led


def test_the_model_refuses_what_a_port_lacks():
    with BoardTwin("pico", DESCRIPTIONS["pico"], PINS["pico"]) as twin, pytest.raises(AttributeError, match="stubs"):
        twin.bench.modules["machine"].TouchPad  # noqa: B018
