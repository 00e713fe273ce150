"""A full disk stops the study, fails no run and loses none."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from machines import fill
from small import Counted, small
from studies import (
    COMMAND,
    MODEL,
    assert_paired,
    calls,
    command_study,
    make_study,
    run,
    summary,
    wave_1,
)

from wavematch.common.errors import MachineFault
from wavematch.runs import archive, plan, states
from wavematch.runs.run_files import save_run
from wavematch.workflow.steps.simulate import simulate

# While `fills` names this run, the disk fills up halfway through it.
FILLS = 'if [ "$(cat {study}/fills)" = {run} ]; then cat /dev/zero > {study}/filler 2>&1 || :; fi; '


@pytest.fixture
def on_disk(disk, monkeypatch):
    monkeypatch.chdir(disk)
    monkeypatch.setenv("XDG_CACHE_HOME", str(disk.parent / "cache"))
    return disk


def test_no_variable_is_dropped_for_want_of_room(on_disk):
    result = xr.Dataset({"small": 1.0, "large": ("x", np.random.default_rng(0).random(200_000))})
    fill(on_disk, leave=500_000)
    with pytest.raises(MachineFault, match=r"run\.nc \(No space left on device\)"):
        save_run(Path("run.nc"), result, {})
    assert [path.name for path in on_disk.iterdir()] == ["filler"]


def test_a_functions_run_waits_on_another_disk(on_disk):
    make_study(on_disk, {"simulator.batch_size": 12})
    wave_1(on_disk)
    large = MODEL.replace('{"total"', '{"large": ("x", np.arange(50_000.0)), "total"')
    (on_disk / "model.py").write_text(large)
    filler = fill(on_disk, leave=1_100_000)
    with pytest.raises(MachineFault, match=r"No space left.* w1_003 is kept in .*cache"):
        simulate(plan.open_study(), 1, 1)
    filler.unlink()
    simulate(plan.open_study(), 1, 1)
    assert (len(wave_1(on_disk)["used"]), len(calls(on_disk))) == (12, 12)
    assert xr.load_dataset(archive.run_file(1, "w1_003"))["large"][-1] == 49_999
    assert not list(on_disk.parent.glob("cache/*/*"))


@pytest.mark.parametrize(
    "ending",
    [
        "exit 1",
        "rm {study}/filler; echo 'write: No space left on device'; exit 2",
        "touch {output}; exit 0",
    ],
)
def test_a_command_that_meets_a_full_disk_has_not_failed(on_disk, ending):
    meets = FILLS.replace("fi;", f"{ending}; fi;") + COMMAND["command"]
    command_study(on_disk, {"simulator.command": meets})
    (on_disk / "fills").write_text("w1_002")
    with pytest.raises(MachineFault):
        wave_1(on_disk)
    (on_disk / "filler").unlink(missing_ok=True)
    (on_disk / "fills").write_text("none")
    listed = wave_1(on_disk)
    assert (len(listed["used"]), listed["left_out"], len(calls(on_disk))) == (6, {}, 6)


def test_a_run_that_ended_well_is_kept_although_the_disk_is_full_by_then(on_disk):
    command_study(on_disk, {"simulator.command": f"{COMMAND['command']}; {FILLS}"})
    (on_disk / "fills").write_text("w1_002")
    with pytest.raises(MachineFault):
        wave_1(on_disk)
    (on_disk / "filler").unlink()
    assert (len(wave_1(on_disk)["used"]), len(calls(on_disk))) == (6, 6)


@pytest.mark.parametrize(("cut", "fault"), [("-c -9", "middle of a line"), ("-n 9", "cut short")])
def test_an_output_that_a_full_disk_cut_short_is_made_again(here, cut, fault):
    spoil = f"head {cut} {{output}} > part; mv part {{output}}; echo Disk quota exceeded"
    line = f"{COMMAND['command']}; if [ -e {{study}}/{{run}} ]; then {spoil}; fi"
    command_study(here, {"simulator.command": line})
    (here / "w1_002").touch()
    try:
        assert fault in wave_1(here)["refusal"]
    except MachineFault:
        assert fault in states.state(plan.open_study(), 1, "w1_002").reason
    (here / "w1_002").unlink()
    listed = wave_1(here)
    assert (len(listed["used"]), listed["left_out"], calls(here).count("w1_002")) == (6, {}, 2)


def test_a_model_that_only_speaks_of_a_read_only_file_system_has_failed_by_itself(here):
    logs = "echo 'cannot cache: Read-only file system'; " + COMMAND["command"]
    command_study(here, {"simulator.command": logs}, w1_002="crash")
    listed = wave_1(here)
    assert len(listed["used"]) == 5 and "blew up" in listed["left_out"]["w1_002"]["reason"]


@pytest.mark.slow
def test_the_workflow_stops_says_so_and_goes_on_later(disk):
    folder = command_study(disk / "study", {"simulator.command": FILLS + COMMAND["command"]})
    (folder / "fills").write_text("w1_003")
    arguments = [sys.executable, "-m", "wavematch", "run", folder, "--keep-going"]
    stopped = subprocess.run(arguments, capture_output=True, text=True, timeout=300)
    assert stopped.returncode == 1
    assert "No space left on device). No finished run is lost" in " ".join(stopped.stderr.split())
    made = set(calls(folder)) - {"w1_003"}
    (folder / "filler").unlink()
    (folder / "fills").write_text("none")
    run(folder)
    assert summary(folder)["waves"][0]["runs"] == 6
    assert all(calls(folder).count(each) == 1 for each in made)
    assert_paired(folder, 1)


def test_a_notebooks_model_that_meets_a_full_disk_has_not_failed():
    def write(number, setting):
        if number == 3:
            Path("/dev/full").write_text("a restart file")

    match, counted = small(), Counted(write)
    with pytest.raises(OSError, match="no run counts as failed"):
        match.run(counted)
    assert (match.run(counted).summary["waves"][0]["runs"], len(counted.calls)) == (12, 13)


def test_a_cache_for_compiled_code_that_is_full_or_damaged_only_costs_time(disk, tmp_path):
    (tmp_path / "doubling.py").write_text(
        "from wavematch.maths.emulation.compiled.caching import jit\n"
        "@jit\ndef double(x):\n    return 2 * x\n"
        "print(double(21), sum(double.stats.cache_hits.values()))"
    )

    def answer():
        cached = os.environ | {"NUMBA_CACHE_DIR": str(disk)}
        arguments = [sys.executable, tmp_path / "doubling.py"]
        return subprocess.check_output(arguments, env=cached, text=True).strip()

    filler = fill(disk, leave=4096)
    assert answer() == "42 0"
    filler.unlink()
    assert [answer(), answer()] == ["42 0", "42 1"]
    for path in disk.rglob("*.nb?"):
        path.write_bytes(path.read_bytes()[:50])
    assert [answer(), answer()] == ["42 0", "42 1"]
