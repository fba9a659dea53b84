"""Checks a device's chips and arithmetic, and names the wire or part to look at."""

from typing import NamedTuple

import numpy as np

from actitwin_firmware.drivers.lis3dh import IDENTITY

from ..calibration import Calibration
from ..errors import InputError
from ..settings import Settings
from ..validation.vectors import expected_integers, vector_samples
from .commands import Commands
from .replies import chip_advice

# The data sheet's limits for the self-test, in digits of 4 mg.
_LEAST_CHANGE, _MOST_CHANGE, _MG_A_DIGIT = 17, 360, 4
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
    verdicts = [Verdict("flash", bool(identity.capacity), flash)]
    if identity.sensor_id == IDENTITY:
        verdicts += [Verdict("sensor", True, "id 33"), _sensor_moves(device)]
    else:
        verdicts.append(Verdict("sensor", False, chip_advice("sensor", bytes([identity.sensor_id]))))
    clock = "a DS3231 answers" if identity.has_rtc else "no DS3231; if one is fitted, check rtc_scl and rtc_sda"
    return [*verdicts, Verdict("clock", True, clock), _arithmetic(device)]


def _sensor_moves(device: Commands) -> Verdict:
    at_rest, forced = np.reshape(device.test_sensor(), (2, 3))
    changes = np.abs(forced - at_rest)
    measured = ", ".join(f"{axis} {change * _MG_A_DIGIT} mg" for axis, change in zip("xyz", changes, strict=True))
    if np.all((changes >= _LEAST_CHANGE) & (changes <= _MOST_CHANGE)):
        return Verdict("sensor test", True, f"the test force moved {measured}")
    return Verdict(
        "sensor test",
        False,
        f"the test force moved {measured}, where 68 to 1440 mg is right. Keep the board still and try again; "
        "if it fails again, check the sensor's 3.3 V supply, or replace the LIS3DH",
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
