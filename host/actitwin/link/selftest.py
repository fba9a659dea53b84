"""Checks a device's chips and arithmetic, and names the wire or part to look at."""

from typing import NamedTuple

import numpy as np

from actitwin_firmware.drivers import accelerometer

from ..calibration import Calibration
from ..errors import InputError
from ..settings import Settings
from ..support.array_types import Integers
from ..validation.vectors import expected_integers, vector_samples
from .commands import Commands
from .replies import chip_advice

# The data sheet's offset of 40 mg is only typical, and it gives no tolerance of the gain. A wrong range or a dead
# axis is far outside this.
_GRAVITY_TOLERANCE_G = 0.15
_CALIBRATION = Calibration(scale=(1.02, 0.97, 1.01), skew=(0.01, -0.02, 0.015), offset=(0.03, -0.04, 0.02))
_VECTORS = (
    Settings(epoch=2),
    Settings(rate=50, epoch=1, signals=["all"], threshold="epoch-sd", calibration=_CALIBRATION),
)


class Verdict(NamedTuple):
    part: str
    passed: bool
    text: str


def selftest(device: Commands) -> list[Verdict]:
    identity = device.identity
    flash_id = bytes.fromhex(identity.flash_id)
    flash = (
        f"id {identity.flash_id.upper()}, {identity.capacity:,} bytes"
        if identity.capacity
        else chip_advice("flash", flash_id)
    )
    faults = device.status().faults
    verdicts = [Verdict("flash", bool(identity.capacity) and not faults, "; ".join((flash, *faults)))]
    gravity = []
    if identity.has_sensor:
        at_rest, forced = np.reshape(device.test_sensor(), (2, 3))
        verdicts += [Verdict("sensor", True, f"id {identity.sensor_id:02X}"), _sensor_moves(np.abs(forced - at_rest))]
        gravity = [_gravity(at_rest)]
    else:
        verdicts.append(Verdict("sensor", False, chip_advice("sensor", bytes([identity.sensor_id]))))
    clock = "a DS3231 answers" if identity.has_rtc else "no DS3231; if one is fitted, check rtc_scl and rtc_sda"
    return [*verdicts, Verdict("clock", True, clock), _arithmetic(device), *gravity]


def _sensor_moves(changes: Integers) -> Verdict:
    least, most, mg = accelerometer.LEAST_TEST_CHANGE, accelerometer.MOST_TEST_CHANGE, accelerometer.TEST_MG_A_DIGIT
    measured = ", ".join(f"{axis} {change * mg} mg" for axis, change in zip("xyz", changes, strict=True))
    if np.all((changes >= least) & (changes <= most)):
        return Verdict("sensor test", True, f"the test force moved {measured}")
    return Verdict(
        "sensor test",
        False,
        f"the test force moved {measured}, where {least * mg} to {most * mg} mg is right. Keep the board still and try "
        f"again; if it fails again, check the sensor's 3.3 V supply, or replace the {accelerometer.NAME}",
    )


def _gravity(at_rest: Integers) -> Verdict:
    size = float(np.linalg.norm(at_rest)) * accelerometer.TEST_MG_A_DIGIT / 1000
    if abs(size - 1) <= _GRAVITY_TOLERANCE_G:
        return Verdict("gravity", True, f"{size:.2f} g at rest")
    return Verdict(
        "gravity",
        False,
        f"{size:.2f} g at rest, where 1 g is right. Keep the board still and try again; if it fails again, the "
        f"sensor's gain is wrong or an axis is dead: replace the {accelerometer.NAME}",
    )


def _arithmetic(device: Commands) -> Verdict:
    compared = 0
    for settings in _VECTORS:
        counts = vector_samples(settings)
        try:
            found = np.array(device.test_vector(settings, counts))
        except InputError:
            if compared:
                continue  # Too little RAM for all the signals at once.
            raise
        expected = expected_integers(settings, counts)
        for epoch, column in np.argwhere(found != expected)[:1].tolist():
            return Verdict(
                "arithmetic",
                False,
                f"{settings.signals[column]} is {found[epoch, column]} in epoch {epoch}, and should be "
                f"{expected[epoch, column]}: install the firmware again, and check the board's MicroPython",
            )
        compared += found.size
    return Verdict("arithmetic", True, f"{compared} integers equal the quantised reference")
