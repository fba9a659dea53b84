"""Chip drivers. Each is handed its bus.

This is the one place that chooses the accelerometer: the rest of the firmware, and the host, know it by this name.
"""

from . import lis3dh as accelerometer

__all__ = ["accelerometer"]
