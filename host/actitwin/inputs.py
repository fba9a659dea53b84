"""An earlier home of `read_recording`, from which programs may import it."""

from .dump.any_recording import read_recording

__all__ = ["read_recording"]
