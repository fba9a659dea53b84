"""What a device is asked to record, from the user's words to the bytes that it is sent."""

from .model import Settings

__all__ = ["Settings"]
