"""The ideal reference: the textbook definitions in float64, with SciPy's filter designs and no rounding."""

from .model import IdealEpochs, IdealModel
from .streams import dataset
from .tables import compute, metrics

__all__ = ["IdealEpochs", "IdealModel", "compute", "dataset", "metrics"]
