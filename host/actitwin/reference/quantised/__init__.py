"""The quantised reference: docs/numerics.md as code, in 64-bit integers.

No value here comes near that width, so where one of the device's 32-bit words wraps, a difference shows.
"""

from .model import QuantisedEpochs, QuantisedModel, state_size

__all__ = ["QuantisedEpochs", "QuantisedModel", "state_size"]
