"""What CONTRIBUTING.md says of adding a signal, an accumulator or an operation."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import actitwin
from actitwin.reference.ideal import accumulators as ideal_accumulators
from actitwin.reference.ideal import datasets as ideal_datasets
from actitwin.reference.quantised import accumulators as quantised_accumulators
from actitwin.reference.quantised import datasets as quantised_datasets
from actitwin.signals import ACCUMULATORS, DATASETS, OPERATIONS, SIGNALS, Dataset, Signal, datasets_for

DEVICE_ROW = 'Signal("enmo_low", "g", "excess", ("low_norm",), "ENMO of the axes below 0.2 Hz"),'
HOST_ROW = 'Signal("peak_ufm", "g", "peak", ("ufm",), "Largest value of ufm"),'
SCRIPT = """
import actitwin
actitwin.emulate(actitwin.synthetic("walking", 30), "a.dump", actitwin.Settings(epoch=5, signals=["enmo_low"]))
print(actitwin.validate("a.dump").accurate.summary.partition(";")[0])
print(actitwin.compute([[0, 0, 1], [0, 3, 4]], rate=1, epoch=2, signals="peak_ufm")["peak_ufm"].item())
"""


def add(path, after, line):
    before, found, rest = path.read_text(encoding="utf-8").partition(after + "\n")
    assert found
    path.write_text(f"{before}{found}    {line}\n{rest}", encoding="utf-8")


def test_a_signal_is_one_row_and_an_accumulator_one_in_each_table(tmp_path):
    source = Path(actitwin.__file__).parent
    package = shutil.copytree(source, tmp_path / "actitwin", ignore=shutil.ignore_patterns("__pycache__"))
    add(package / "signals/catalogue.py", "_OTHERS_ON_DEVICE = [", DEVICE_ROW)
    add(package / "signals/catalogue.py", "_REFERENCE_ONLY = [", HOST_ROW)
    add(package / "signals/steps.py", "ACCUMULATORS = {", '"peak": Accumulator(1, None, False, False),')
    add(package / "reference/ideal/accumulators.py", "Floats]] = {", '"peak": lambda it: it.epochs.max(it.v),')
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=tmp_path, text=True)
    assert printed.splitlines() == ["6 of 6 values within their bounds", "5.0"]


def test_each_reference_has_all_that_the_catalogue_declares():
    on_device = [signal for signal in SIGNALS.values() if signal.on_device]
    stored = {name for name, accumulator in ACCUMULATORS.items() if accumulator.stored}
    assert ideal_accumulators.ACCUMULATORS.keys() == ACCUMULATORS.keys()
    assert quantised_accumulators.ACCUMULATORS.keys() == stored == {signal.accumulator for signal in on_device}
    assert ideal_datasets.OPERATIONS.keys() == OPERATIONS.keys() - {"axis"}
    assert quantised_datasets.OPERATIONS.keys() == {DATASETS[name].operation for name in datasets_for(on_device)}


def test_a_row_that_does_not_fit_its_step_fails_at_once():
    with pytest.raises(KeyError, match="peak"):
        Signal("peak_ufm", "g", "peak", ("ufm",))
    with pytest.raises(TypeError, match="ai cannot take"):
        Signal("ai_ufm", "g", "ai", ("ufm",))
    with pytest.raises(TypeError, match="norm cannot take"):
        Dataset("norm", ("ufx", "ufy"))
