import pytest

from actitwin.recordings import read_recording


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Save text or bytes under a name that says nothing of the format, and read it."""
    folder = tmp_path_factory.mktemp("recordings")

    def save_and_read(content, name="file", **options):
        path = folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_recording(path, **options)

    return save_and_read
