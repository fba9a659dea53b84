"""The three checks: intact, bit-exact and accurate."""

from .results import Check, Comparison, Validation
from .run import validate

__all__ = ["Check", "Comparison", "Validation", "validate"]
