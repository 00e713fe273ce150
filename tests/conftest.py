import os
import subprocess
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        missing = pytest.fail if os.environ.get("CI") else pytest.skip
        missing("the reference data are not in ../shared/data")
    return folder


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture
def here(tmp_path, monkeypatch):
    """Work in an empty folder, as steps work in a study's."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path


@pytest.fixture
def disk(tmp_path):
    """A real file system of 40 MB."""
    (folder := tmp_path / "disk").mkdir()
    if subprocess.run(["sh", "-c", 'mount -t tmpfs -o size=40m tmpfs "$0"', folder]).returncode:
        missing = pytest.fail if os.environ.get("CI") else pytest.skip
        missing("only root on Linux can mount a small disk")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)
