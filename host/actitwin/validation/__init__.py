"""The three checks (intact, bit-exact and accurate), the device's health, and the comparison with a second logger."""

from .beside import Agreement, Beside, Excerpt
from .health import Health, HealthFinding
from .results import Check, Comparison, Deviations, Validation
from .run import validate

__all__ = [
    "Agreement",
    "Beside",
    "Check",
    "Comparison",
    "Deviations",
    "Excerpt",
    "Health",
    "HealthFinding",
    "Validation",
    "validate",
]
