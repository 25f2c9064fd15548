import pytest


@pytest.fixture
def here(tmp_path, monkeypatch):
    """Work in an empty folder, so that no path shows in a message."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="module", autouse=True)
def shared_kernels(few_shapes):
    """Towns differ in size, and exact fits of the padding are tested with the problems."""
