"""The default vectors against ports with one fault each. tests/benchmarks/wrong_ports.py tries other settings."""

import numpy as np
import polars as pl
import pytest

from actitwin import Settings
from actitwin.settings.encoding import Configuration
from actitwin.validation.vectors import adversarial_samples, check_epochs
from actitwin.validation.vectors.trace import trace
from tests.host.vectors.wrong_port import Fault, Port, is_harmless, survivors


def test_the_right_port_gives_the_expected_epochs_and_trace(default_folder, default_vectors):
    port = Port(default_vectors.configuration.arithmetic, default_vectors.counts)
    assert np.array_equal(port.epochs, pl.read_csv(default_folder / "expected.csv").drop("epoch"))
    written = pl.read_csv(default_folder / "trace.csv")
    assert set(written.columns) == {"sample", *port.trace}
    assert all(np.array_equal(written[name], values) for name, values in port.trace.items())


def test_the_epochs_catch_every_fault_that_can_change_a_stored_integer(default_vectors):
    arithmetic = default_vectors.configuration.arithmetic
    right = Port(arithmetic, default_vectors.counts)
    planted, same = survivors(arithmetic, default_vectors.counts)
    assert planted > 280
    assert same == [fault for fault in right.faults if is_harmless(fault, arithmetic)]


def stages_at_fault():
    for name, dataset, sections in (("band", "fmpost", 3), ("high", "high_x", 2)):
        yield Fault(f"{name} output", "down"), dataset
        for k in range(sections):
            yield Fault(f"{name} {k} g", 1), f"{dataset}_{k}_s1"
            yield Fault(f"{name} {k} g⊗band", "up"), f"{dataset}_{k}_s2"
            yield Fault(f"{name} {k} gain", -1), f"{dataset}_{k}_y"
    yield Fault("ufm root", "down"), "ufm"
    yield Fault("steps of 32", "down"), "ufm_coarse"
    yield Fault("1 g in ufnm", 1), "ufnm"


@pytest.mark.parametrize(("fault", "stage"), list(stages_at_fault()), ids=str)
def test_the_trace_names_the_stage(default_vectors, short_folder, fault, stage):
    arithmetic, counts = default_vectors.configuration.arithmetic, default_vectors.counts[:600]
    right, wrong = (Port(arithmetic, counts, each).trace for each in (None, fault))
    pl.DataFrame(wrong).write_csv(short_folder / "port.csv")
    first = min(np.flatnonzero(right[name] != wrong[name]).min(initial=600) for name in right)
    (finding,) = check_epochs(short_folder / "port.csv", short_folder).bit_exact.findings
    found = str(finding).replace("high_y", "high_x").replace("high_z", "high_x")  # The three share their code.
    assert found.startswith(f"sample {first}, {stage}: found ")


def test_the_trace_names_a_wrong_comparison(default_folder, default_vectors, tmp_path):
    port = Port(default_vectors.configuration.arithmetic, default_vectors.counts, Fault("tat_fmpost comparison", ">="))
    pl.DataFrame(port.trace).select("fmpost", "fmpost_above").write_csv(tmp_path / "port.csv")
    (finding,) = check_epochs(tmp_path / "port.csv", default_folder).bit_exact.findings
    assert f"sample {np.argmax(port.trace['fmpost'] == 9600)}, fmpost_above: found 1, expected 0" in str(finding)


@pytest.mark.parametrize(
    "settings",
    [
        Settings(rate=25, epoch=1, signals=["zcm_ufm", "tat_ufnm", "tat_fx", "pim_fx"], threshold=0.0371),
        Settings(epoch=20, signals=["tat_fmpost", "zcm_fmpre", "pim_fx"], threshold="epoch-sd"),
    ],
)
def test_values_land_on_any_threshold_and_one_unit_either_side(settings):
    arithmetic = Configuration.of(settings).arithmetic
    counts = adversarial_samples(arithmetic)
    stages = trace(arithmetic, np.arange(len(counts)), counts)
    for name in (column.removesuffix("_above") for column in stages if column.endswith("_above")):
        fixed = arithmetic.threshold and arithmetic.threshold + 64000 * (name == "ufm")
        assert {-1, 0, 1} <= set(stages[name].values - (fixed or stages[f"{name}_threshold"].values))
