"""The unit of acceleration: from the user, from the file, or from the size of gravity."""

import re
import unicodedata
import warnings

from ...errors import DataWarning, InputError

ONE_G = {"g": 1.0, "mg": 1000.0, "m/s2": 9.80665}
_SPELLINGS = {
    "g": "g",
    "mg": "mg",
    "millig": "mg",
    "ms2": "m/s2",
    "mss": "m/s2",
    "mps2": "m/s2",
    "msec2": "m/s2",
}
#: The size of the mean acceleration, in g, that passes for gravity.
_LEAST_GRAVITY, _MOST_GRAVITY = 0.5, 2.0
#: A mean that is this much smaller than the samples is what is left of movement, whatever its size.
_MOST_UNREST = 2.5


def unit_named(text: str) -> str | None:
    return _SPELLINGS.get(re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKC", text).lower()))


def decide_unit(given: str | None, stated: str | None, gravity: float, unrest: float) -> tuple[str, str]:
    """Return the unit and a note on where it came from. `gravity` is in the file's own numbers."""
    fitting = [unit for unit, one in ONE_G.items() if _LEAST_GRAVITY <= gravity / one <= _MOST_GRAVITY]
    if given:
        if given not in fitting:
            warnings.warn(
                f"with --unit {given} the mean acceleration is {gravity / ONE_G[given]:.2g} g, where gravity "
                "would give 1 g; the unit is wrong or gravity was removed, and most metrics will be wrong",
                DataWarning,
                stacklevel=2,
            )
        return given, f"Values are in {given}, as --unit says."
    if stated and stated in fitting:
        return stated, f"Values are in {stated}, as the header says."
    restless = unrest > _MOST_UNREST
    if fitting and not stated and not restless:
        return fitting[0], f"Values are in {fitting[0]}, judged by the size of gravity ({gravity:.4g})."
    size = f"{gravity:.3g} {stated or ''}".strip()
    if restless or (not fitting and gravity < _LEAST_GRAVITY * ONE_G[stated or "g"]):
        raise InputError(
            f"gravity seems to have been removed: the samples average out to {size}. The metrics need "
            "gravity, so export the total acceleration (TotalAcceleration or AccelerometerUncalibrated in "
            'Sensor Logger, "Acceleration with g" in phyphox). To read the file as it is, give --unit'
        )
    if stated:
        raise InputError(
            f"the header says {stated}, but the mean acceleration is {size}, which is not gravity's size; "
            "either gravity was removed, or the unit is wrong and --unit settles it"
        )
    raise InputError(
        f"the mean acceleration is {size}, which is gravity in none of g, mg and m/s2; "
        "give --unit, or convert raw sensor counts to g first"
    )
