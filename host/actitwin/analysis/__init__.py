"""The published analyses, over one recording or a cohort. docs/analyses.md describes the names offered here."""

from .calibration.calibrate import calibrate
from .classes.classify import classify
from .comparison.compare import PRESETS, compare
from .comparison.threshold_curves import compare_thresholds
from .cut_points import CLASSES, CutPoints
from .result import Result
from .spectra.spectrum import spectrum
from .sweeps.sweep import sweep
from .training.fit import fit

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
