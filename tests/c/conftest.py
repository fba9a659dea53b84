import pytest

from hardware.c.bench import machines
from tests.c.support import needs


@pytest.fixture(scope="session")
def desktop(tmp_path_factory):
    needs("gcc")
    return machines.Desktop(tmp_path_factory.mktemp("desktop"))
