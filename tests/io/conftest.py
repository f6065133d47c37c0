import warnings

import pytest

import bmrf


@pytest.fixture(autouse=True)
def _no_unexpected_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file whose name gives nothing away."""

    def read(content, **options):
        path = tmp_path / "scene"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return bmrf.read_scene(path, **options)

    return read
