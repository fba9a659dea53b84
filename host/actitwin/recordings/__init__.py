"""Files and arrays in, a `Recording` out. Polars and Numba are loaded only when a call needs them."""

from .arrays import from_array
from .idle_sleep import idle_sleep_as_stillness
from .model import Block, Recording
from .reading import read_foreign_file as read_recording  # The name that programs know here.
from .resampling import resample
from .summary import describe

__all__ = ["Block", "Recording", "describe", "from_array", "idle_sleep_as_stillness", "read_recording", "resample"]
