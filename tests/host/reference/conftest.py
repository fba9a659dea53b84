import numpy as np
import polars as pl
import pytest


@pytest.fixture(scope="session")
def walk(recordings):
    table = pl.read_csv(recordings / "wrist-walk-100hz.csv.gz", columns=["x", "y", "z"])
    return np.ascontiguousarray(table.to_numpy())
