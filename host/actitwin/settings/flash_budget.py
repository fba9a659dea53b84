"""How fast a recording fills the flash."""

from ..signals import SIGNALS
from .model import Settings

#: With all framing, for a wrist that moves all the time. A real day, with its sleep, takes about half.
_BYTES_A_SAMPLE = {1: 4.9, 10: 3.2, 25: 2.8, 50: 2.5, 100: 2.1}
_EPOCH_RECORD = 23
_SAMPLES_RECORD = 28


def bytes_a_day(settings: Settings) -> float:
    """A cautious estimate, from the half hour of walking that docs/log-format.md measures."""
    values = sum(2 if SIGNALS[name].unit in ("crossings", "s") else 4 for name in settings.signals)
    # A record never crosses a page, so each wastes half its size at every page's end.
    epoch = (_EPOCH_RECORD + values) * (1 + (_EPOCH_RECORD + values) / 512)
    if settings.raw:
        epoch += settings.rate * settings.epoch * _BYTES_A_SAMPLE[settings.rate] + _SAMPLES_RECORD * (
            settings.epoch < 20
        )
    return epoch * 86400 / settings.epoch
