import pytest
from small_runs import quick_fit

from bmrf.runs import driver


@pytest.fixture
def tiny_blocks(monkeypatch):
    """Cut every run into many blocks, and treat it as long enough for processes."""
    monkeypatch.setattr(driver, "SHORTEST_BLOCK", 0.002)
    monkeypatch.setattr(driver, "LONGEST_BLOCK", 0.002)
    monkeypatch.setattr(driver, "TRIAL_BLOCK", 0.0)
    monkeypatch.setattr(driver, "WORTH_PROCESSES", 0.0)


@pytest.fixture(scope="session")
def unbroken():
    return quick_fit(workers=1)


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "run"


@pytest.fixture
def stored(folder, unbroken):
    """A folder that holds the unbroken run."""
    unbroken.save(folder)
    return folder
