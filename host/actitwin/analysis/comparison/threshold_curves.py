"""`compare --thresholds`: Figs 5 and 6 of Maczák et al., which find a good threshold for ZCM and TAT."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from ...dump.any_recording import read_recording
from ...errors import InputError
from ...recordings import Recording
from ...reference.ideal.survey import survey
from ...reference.method import Method
from ...signals import SIGNALS, select
from ..cohort import Reader, Sources, over
from ..correlation import across_recordings, check_statistic, correlation, require_epochs
from ..figures.curves import draw_threshold_curves
from ..result import Result, described
from ..subject_epochs import of_recording

_SIGNALS = ("zcm_ufm", "zcm_fy", "tat_ufm", "tat_fy")
_LEVELS = tuple(step / 20 for step in range(21))


def compare_thresholds(
    recordings: Sources,
    method: Method | None = None,
    *,
    thresholds: Iterable[float] = _LEVELS,
    statistic: str = "pearson",
    read: Reader = read_recording,
    jobs: int | None = 1,
    scheduler: str | None = None,
) -> Result:
    """Correlate ZCM and TAT at each threshold, in g, with ENMO, with HFEN, and with themselves at the dataset's SD."""
    method = method or Method()
    check_statistic(statistic)
    asked = select(method.signals or _SIGNALS, np.inf, device=False)
    names = tuple(s.name for s in asked if s.accumulator in ("crossings", "time_above") and len(s.datasets) == 1)
    if not names:
        raise InputError("only ZCM and TAT have a threshold: choose a signal such as zcm_fmpost")
    levels = sorted({float(replace(method, threshold=level).threshold) for level in thresholds})
    if not levels:
        raise InputError("there are no thresholds to compare")
    method = replace(method, signals=names, threshold="recording-sd")
    cohort = over(partial(_curves, method, levels, statistic), recordings, read, jobs, scheduler)
    keys = ("signal", "against", "threshold")
    table = across_recordings(list(cohort.results.values()), keys, pl.col("dataset_sd").mean())
    return Result(
        table=table,
        method=described("compare thresholds", cohort, method, statistic=statistic, thresholds_g=levels),
        failures=cohort.failures,
        _draw=partial(draw_threshold_curves, table, f"{statistic.title()} correlation"),
    )


def _curves(method: Method, levels: list[float], statistic: str, recording: Recording) -> pl.DataFrame:
    fixed = of_recording(recording, replace(method, signals=(*method.signals, "enmo", "hfen"))).values
    require_epochs(fixed["enmo"][:, None], method.epoch)
    sds = survey(recording, method, method.resolve(recording.rate)).sds
    swept = {level: of_recording(recording, replace(method, threshold=level)).values for level in levels}
    rows = [
        (name, against, level, correlation(values[name], other, statistic), sds[SIGNALS[name].datasets[0]])
        for name in method.signals
        for against, other in (("enmo", fixed["enmo"]), ("hfen", fixed["hfen"]), ("recording-sd", fixed[name]))
        for level, values in swept.items()
    ]
    return pl.DataFrame(rows, ["signal", "against", "threshold", "r", "dataset_sd"], orient="row")
