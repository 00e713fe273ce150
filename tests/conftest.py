import gc
import os
import pickle
import subprocess
from pathlib import Path

import joblib
import pytest
from hypothesis import settings
from numpy.random import Generator, default_rng
from threadpoolctl import threadpool_limits

from wavematch.maths.design import latin
from wavematch.maths.emulation.focused import process
from wavematch.maths.emulation.focused.networks import Networks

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


FITS = {}


def once(function):
    """The same arguments give a copy of the same result, and the same state of a generator."""

    def remembered(*arguments):
        random = next((each for each in arguments if isinstance(each, Generator)), default_rng(0))
        if (key := (function.__name__, joblib.hash(arguments))) not in FITS:
            FITS[key] = pickle.dumps((function(*arguments), random.bit_generator.state))
        result, random.bit_generator.state = pickle.loads(FITS[key])
        return result

    return remembered


@pytest.fixture(autouse=True, scope="module")
def fits_are_shared(request):
    """Many studies draw one design and fit the same emulators. The maths and the workflow do not
    share them, and so show that a fit that is made again is the same.
    """
    with pytest.MonkeyPatch.context() as patch:
        if request.path.parent.name not in ("maths", "workflow"):
            patch.setattr(latin, "maximin_latin_hypercube", once(latin.maximin_latin_hypercube))
            patch.setattr(process, "fit_kernel", once(process.fit_kernel))
            patch.setattr(Networks, "fit", classmethod(once(Networks.fit.__func__)))
        gc.freeze()  # so that no later collection goes through all that is imported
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
