import shutil

import pytest

from actitwin import Settings
from actitwin.validation.vectors import write_vectors
from actitwin.validation.vectors.folder import Vectors


@pytest.fixture(scope="package")
def default_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("vectors")
    write_vectors(Settings(), folder)
    return folder


@pytest.fixture(scope="package")
def default_vectors(default_folder):
    return Vectors.read(default_folder)


@pytest.fixture
def short_folder(default_folder, tmp_path):
    """The default vectors, cut to their first epoch."""
    shutil.copy(default_folder / "configuration.json", tmp_path)
    for name in ("samples.csv", "trace.csv"):
        (tmp_path / name).write_text("".join((default_folder / name).read_text().splitlines(True)[:601]))
    return tmp_path
