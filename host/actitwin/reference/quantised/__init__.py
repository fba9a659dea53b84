"""The quantised reference: docs/numerics.md in float64, rounding where that page rounds.

Every value is a whole number, and every product has fewer than 53 bits, so float64 is exact. Unlike the
device's words it cannot wrap, so an overflow there shows as a difference here.
"""

from .filters import filter_response
from .model import QuantisedEpochs, QuantisedModel

__all__ = ["QuantisedEpochs", "QuantisedModel", "filter_response"]
