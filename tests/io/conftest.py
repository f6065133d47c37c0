import warnings

import pytest

import bmrf


@pytest.fixture(autouse=True)
def _no_unexpected_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        # The tests compose transforms in the way that affine 2 and 3 both have.
        warnings.filterwarnings("ignore", "Use `@`", module=r"tests\.|test_")
        yield


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file whose name gives nothing away."""

    def read(content, **options):
        path = tmp_path / "scene"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return bmrf.read_scene(path, **options)

    return read


@pytest.fixture
def file(tmp_path):
    """Write text or bytes under a name, and give the path."""

    def file(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return file
