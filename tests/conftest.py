import os
from pathlib import Path

import pytest
from internals import hurry_warm_up


@pytest.fixture(scope="session")
def data():
    """The folder of real scenes, which belong to other people and are not in the repository."""
    folder = os.environ.get("BMRF_DATA")
    if not folder:
        pytest.skip("set BMRF_DATA to the folder of real scenes")
    return Path(folder)


@pytest.fixture
def hurried(monkeypatch):
    hurry_warm_up(monkeypatch)
