"""Screening gives the same points wherever it is done, and listens on loopback alone."""

import os
import socket
import sys
from contextlib import suppress

import dask
import numpy as np
import psutil
import pytest
import xarray as xr
from distributed import LocalCluster
from studies import edit, jobs, make_study, run

from wavematch import InputError
from wavematch.config.simulator import Screening
from wavematch.engine.screening.remote import remote_map
from wavematch.maths.nroy.screening import screen

JOBQUEUE = {"kind": "local", "jobs": 2, "options": {"python": sys.executable}}


def cluster(workers):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    )


def listening():
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    addresses = set()
    for process in family:
        with suppress(psutil.NoSuchProcess):
            addresses |= {c.laddr.ip for c in process.net_connections() if c.status == "LISTEN"}
    return addresses


@pytest.mark.parametrize("way", ["scheduler", "jobqueue"])
def test_a_worker_that_is_killed_midway_changes_nothing(here, way):
    me, seen = os.getpid(), set()

    def contains(points):
        # Once five chunks are done, one worker dies in the middle of the next.
        if os.getpid() != me and len(list(here.glob("done_*"))) > 4:
            with suppress(FileExistsError):
                (here / "x").mkdir()
                os.kill(os.getpid(), 9)
        if os.getpid() != me:
            (here / f"done_{points[0, 0]}").touch()
        return np.sum((points - 0.5) ** 2, axis=1) < 0.05

    def screened(settings):
        with remote_map(Screening(**settings)) as remote:
            return screen(
                contains, 3, 410_000, 1, remote=remote, progress=lambda _: seen.update(listening())
            )

    local = screen(contains, 3, 410_000, 1)
    if way == "scheduler":
        with cluster(2) as running:
            found = screened({"scheduler": running.scheduler_address})
    else:
        found = screened({"jobqueue": JOBQUEUE})
    assert (here / "x").exists()
    assert (found.inside, seen) == (local.inside, {"127.0.0.1"})
    np.testing.assert_array_equal(found.points, local.points)


def test_no_scheduler_and_no_worker(here):
    with socket.socket() as unused, dask.config.set({"distributed.comm.timeouts.connect": "1s"}):
        unused.bind(("127.0.0.1", 0))
        settings = Screening(scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")
        with pytest.raises(InputError, match="no dask scheduler answers"), remote_map(settings):
            pass
    with cluster(0) as running:
        settings = Screening(scheduler=running.scheduler_address, patience="1s")
        with pytest.raises(InputError, match="no worker for"), remote_map(settings) as remote:
            list(remote(abs, [1]))


@pytest.mark.slow
def test_a_study_gives_the_same_nroy_points_each_way(tmp_path):
    folder = make_study(tmp_path, {"simulator.batch_size": 12, "nroy.samples": 200_000})
    run(folder)
    local = xr.load_dataset(path := folder / "results/wave_1/nroy.nc")
    with cluster(1) as running:
        for screening in ({"scheduler": running.scheduler_address}, {"jobqueue": JOBQUEUE}):
            edit(folder, {"screening": screening})
            assert "wave_1/implausibility" in jobs(run(folder, "--forcerun", "implausibility"))
            log = (folder / "results/logs/wave_1/implausibility.log").read_text()
            assert "Screening through tcp://127.0.0.1:" in log
            xr.testing.assert_identical(xr.load_dataset(path), local)
