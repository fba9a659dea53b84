"""Files that hold epochs and no samples: our own exports, Actiwatch's AWD, and ActiLife's CSV of counts."""

from .model import TextOptions
from .reading import holds_epochs, read_epoch_file

__all__ = ["TextOptions", "holds_epochs", "read_epoch_file"]
