"""The emulated actigraph: the firmware's own modules, on models of its chips, in virtual time."""

from .chips.rules import ChipError
from .device import Emulator
from .faults import TEARS, LinkFaults
from .motion import Motion
from .sensor import Sensor

__all__ = ["TEARS", "ChipError", "Emulator", "LinkFaults", "Motion", "Sensor"]
