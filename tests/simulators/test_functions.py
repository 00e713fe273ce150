"""A Python function that crashes the interpreter, or never returns, costs that run alone."""

import ctypes
import time

import psutil
import pytest
from machines import has_ended
from small import model, small
from studies import MODEL, calls, make_study, wave_1

from wavematch.runs import plan
from wavematch.workflow.steps.design import design
from wavematch.workflow.steps.simulate import simulate

SPOILS = """
import ctypes, subprocess
sound = run

def run(p):
    print("The model's own words are no event.", flush=True)
    kind = sorted(map(float, open("slopes.txt"))).index(p["slope"])
    with open("tries.txt", "a") as file:
        print(kind, file=file)
    if kind == 0:
        ctypes.string_at(0)
    if kind == 1:
        os._exit(0)
    if kind == 2:
        subprocess.run(["sh", "-c", "echo $$ >> children.txt; sleep 100"])
    return sound(p)
"""


def test_the_rest_of_its_batch_is_made(here):
    simulator = {"python": "model:run", "time_limit": "3s", "retries": 1}
    make_study(here, {"simulator": simulator, "max_failed_share": 0.3})
    design(config := plan.open_study(), 1)
    table = (here / "results/wave_1/design.csv").read_text().splitlines()[1:]
    (here / "slopes.txt").write_text("".join(f"{row.split(',')[1]}\n" for row in table))
    (here / "model.py").write_text(MODEL + SPOILS)
    simulate(config, 1, 1)
    left_out = wave_1(here)["left_out"]
    assert sorted(each["reason"] for each in left_out.values()) == [
        "it reached the time limit of 0.05 min",
        "it took Python down with it: it exited with status 0",
        "it took Python down with it: it was killed by SIGSEGV",
    ]
    assert all(each["crashed"] for each in left_out.values())
    tries = (here / "tries.txt").read_text().split()
    assert ([tries.count(str(k)) for k in range(4)], len(calls(here))) == ([2, 2, 2, 1], 9)
    logs = [(here / "results/runs/wave_1" / run / "run.log").read_text() for run in left_out]
    assert any("string_at" in log and "model.py" in log for log in logs)
    children = [int(each) for each in (here / "children.txt").read_text().split()]
    assert len(children) == 2
    assert has_ended([psutil.Process(each) for each in children if psutil.pid_exists(each)])


def test_a_function_that_keeps_failing_costs_only_the_runs_that_show_it(here):
    make_study(here, {"simulator.batch_size": 6})
    (here / "model.py").write_text(
        MODEL + "sound = run\nrun = lambda p: sound(p)[['series']].to_dataframe()\n"
    )
    design(config := plan.open_study(), 1)
    simulate(config, 1, 1)
    simulate(config, 1, 2)
    assert len(calls(here)) == 3  # a fifth of the 12 may fail
    _, item, remedy = wave_1(here)["refusal"].splitlines()
    assert item.startswith("- w1_001, w1_003, w1_005: TypeError: it returned a DataFrame")
    assert ".to_xarray()" in item and "Mend the cause and run again" in remedy


def fragile(setting):
    if setting["slope"] < 1 / 6:
        ctypes.string_at(0)
    if setting["slope"] > 11 / 6:
        time.sleep(100)
    return model(setting)


@pytest.mark.parametrize("cores", [1, 2])
def test_the_same_holds_in_a_notebook(cores):
    match = small().reconfigure({"simulator": {"manual": True, "time_limit": "3s"}})
    (wave,) = match.run(fragile, cores=cores).summary["waves"]
    reasons = sorted(each["reason"] for each in wave["left_out"].values())
    assert reasons == [
        "it reached the time limit of 0.05 min",
        "it took Python down with it: it was killed by SIGSEGV",
    ]
    assert wave["runs"] == 10
