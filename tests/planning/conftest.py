import pytest


@pytest.fixture
def here(tmp_path, monkeypatch):
    """Work in an empty folder, so that no path shows in a message."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
