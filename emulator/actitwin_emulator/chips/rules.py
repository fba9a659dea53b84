"""The models are strict: where a real chip would misbehave in silence, they raise."""


class ChipError(AssertionError):
    """The firmware did what the data sheet forbids, or used something that is not modelled."""
