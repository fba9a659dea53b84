"""The published analyses, over one recording or a cohort. docs/analyses.md describes the names offered here."""

import sys

from .calibration.calibrate import calibrate
from .classes.classify import classify
from .comparison.compare import PRESETS, compare
from .comparison.threshold_curves import compare_thresholds
from .cut_points import CLASSES, CutPoints
from .result import Result
from .spectra import spectrum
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

# Release 0.1 had these functions in modules of other names, from which programs may import them.
_EARLIER_HOMES = {
    "calibrating": calibrate,
    "classifying": classify,
    "comparing": compare,
    "fitting": fit,
    "sweeping": sweep,
    "threshold_curves": compare_thresholds,
}
for _name, _function in _EARLIER_HOMES.items():
    globals()[_name] = sys.modules[f"{__name__}.{_name}"] = sys.modules[_function.__module__]
