"""The published analyses, over one recording or a cohort. docs/analyses.md describes the names offered here."""

from .calibrating import calibrate
from .classifying import classify
from .comparing import PRESETS, compare
from .cut_points import CLASSES, CutPoints
from .fitting import fit
from .result import Result
from .spectra import spectrum
from .sweeping import sweep
from .threshold_curves import compare_thresholds

__all__ = [
    "CLASSES",
    "PRESETS",
    "CutPoints",
    "Result",
    "calibrate",
    "classify",
    "compare",
    "compare_thresholds",
    "fit",
    "spectrum",
    "sweep",
]
