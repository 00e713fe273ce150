"""A study that meets every kind of trouble ends as one that meets none.

CHAOS_SEED picks other events. With `pytest -s`, it prints how many there were of each kind.
"""

import os
import random
import shutil
import signal
import subprocess
import time
from collections import Counter
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from machines import copied, family_of, fill, has_ended, named, signal_all, start
from studies import (
    RESUMING,
    calls,
    command_study,
    design,
    edit,
    run,
    run_command,
    series,
    summary,
    wait_until,
)

from wavematch import HistoryMatch
from wavematch.storage.files import read_json

TOTAL = {"variable": "series", "reduce": {"sum": "t"}, "observed": 30.2}
STUDY = {"waves": 3, "runs_per_wave": 9, "simulator": RESUMING}
STUDY["fields.total"] = TOTAL | {"observation_error": {"sd": 1}}
EDITS = {
    "fields.series.observation_error.sd": [0.1, 0.15, 0.3],
    "fields.series.reduce.select.t.max": [2, 2.5, 3],
    "fields.total.observed": [29.8, 30.2, 30.6],
    "fields.total.probability": [0.99, 0.995, 0.999],
    "nroy.samples": [30_000, 50_000, 70_000],
    "pooling": ["all", "none"],
}
# The model really does crash in this run.
CRASHES = {"w1_004": "crash"}


class Storm:
    """kept: for each run that is finished, its output and how often the model has written it."""

    def __init__(self, disk, scratch, seed):
        self.disk, self.scratch, self.random = disk, scratch, random.Random(seed)
        self.folder = command_study(disk / "study0", STUDY, **CRASHES)
        self.counts, self.kept, self.strays = Counter(), {}, []

    def events(self):
        """Each kind at least twice, in a random order."""
        kills = [self.kill_the_group, self.ctrl_c, self.kill_all, self.kill_the_workflow]
        others = [self.preempt, self.fill_the_disk, self.edit, self.copy]
        kinds = [*kills, self.sigterm, *others, *others]
        return [event for _ in range(2) for event in self.random.sample(kinds, len(kinds))]

    def round(self, event):
        """Start the workflow, and let the event befall it. Returns whether the study is over."""
        log, config = self.scratch / "output.txt", (self.folder / "config/config.yaml").read_text()
        frozen = self.designs()
        with start(run_command(self.folder, "--full-log"), self.scratch) as process:
            # Half come during a run, and half some jobs in, however slow the machine.
            goal = log.read_text().count("    jobid: ") + self.random.randint(1, 5)
            in_a_run = event == self.preempt or self.random.random() < 0.5

            def is_time():
                if in_a_run:
                    return named(family_of(process), "sleep")
                return log.read_text().count("    jobid: ") >= goal

            wait_until(lambda: is_time() or process.poll() is not None, 300)
            with suppress(subprocess.TimeoutExpired):
                assert process.wait(self.random.uniform(0, 1)) == 0, log.read_text()[-3000:]
                return True
            self.strays += family_of(process)
            event(process)
            process.wait(120)
        self.counts[event.__name__] += 1
        (self.disk / "filler").unlink(missing_ok=True)
        for wave in self.designs() - frozen:
            self.check_design(wave, config)
        before, self.kept = self.kept, self.finished()
        assert before.items() <= self.kept.items()
        return False

    def kill_the_group(self, process):
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)

    def ctrl_c(self, process):
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGINT)

    def kill_all(self, process):
        family = family_of(process)
        process.kill()
        signal_all(family[::-1])
        wait_until(lambda: has_ended(family))

    def kill_the_workflow(self, process):
        """Its jobs go on beside the next one's."""
        family = family_of(process)
        process.kill()
        signal_all(family[:1])
        wait_until(lambda: has_ended(family[:1]))

    def sigterm(self, process):
        process.terminate()

    def preempt(self, process):
        """The model's own process comes first, and the rest of its job a little later."""
        family = family_of(process)
        signal_all(named(family, "sleep"), signal.SIGTERM)
        time.sleep(self.random.uniform(0, 1))
        signal_all(
            named(family, "run_command.py") + named(family, "command_supervisor"), signal.SIGTERM
        )
        time.sleep(2)
        process.terminate()

    def fill_the_disk(self, process):
        fill(self.disk, leave=self.random.choice([0, 0, 20_000]))

    def edit(self, process):
        """While jobs are still to start."""
        for key in self.random.sample(list(EDITS), 2):
            edit(self.folder, {key: self.random.choice(EDITS[key])})
        with suppress(subprocess.TimeoutExpired):
            process.wait(3)
        process.terminate()

    def copy(self, process):
        """The study goes on in a copy that lacks .snakemake/, and whose times are jumbled."""
        self.kill_all(process)
        wait_until(lambda: has_ended(self.strays))
        target = self.disk / f"study{self.counts['copy'] + 1}"
        copied(self.folder, target, lambda paths: self.random.sample(p := sorted(paths), len(p)))
        shutil.rmtree(self.folder)
        self.folder = target

    def designs(self):
        paths = self.folder.glob("results/runs/wave_*/design.json")
        return {int(path.parent.name[5:]) for path in paths}

    def check_design(self, wave, config):
        """It is the one that the settings at the workflow's start give, from the runs before."""
        other = copied(self.folder, self.scratch / f"before_{wave}")
        (other / "config/config.yaml").write_text(config)
        shutil.rmtree(other / f"results/runs/wave_{wave}")
        shutil.rmtree(other / f"results/wave_{wave}", ignore_errors=True)
        drawn = read_json(self.folder / f"results/runs/wave_{wave}/design.json")["runs"]
        assert HistoryMatch(other).ask().to_dict("index") == drawn
        self.counts["designs checked"] += 1

    def finished(self):
        """Those that exited with 0, and whose output is the model's own answer."""
        found = {}
        for mark in self.folder.glob("results/runs/wave_*/w*/.wavematch/status"):
            folder = mark.parents[1]
            with suppress(OSError, ValueError, AssertionError):
                assert mark.read_text() == "0\n"
                setting = pd.read_json(folder / "parameters.json", typ="series", precise_float=True)
                output = pd.read_csv(folder / "series.csv")["series"]
                np.testing.assert_allclose(output, series(**setting), rtol=1e-13)
                found[folder.name] = tuple(output), calls(self.folder).count(folder.name)
        return found


def figures(folder):
    return summary(folder)["waves"]


@pytest.mark.slow
def test_a_study_in_a_storm_equals_an_undisturbed_one(disk, tmp_path, monkeypatch):
    monkeypatch.setenv("STEPS", "0.6 5")
    storm = Storm(disk, tmp_path, os.environ.get("CHAOS_SEED", "0"))
    try:
        for event in storm.events():
            if storm.round(event):
                break
        run(storm.folder)
    finally:
        signal_all(storm.strays)
    rough, made = storm.folder, storm.finished()
    assert storm.kept.items() <= made.items()
    assert (len(made), summary(rough)["status"]) == (26, "complete")
    assert min(storm.counts[kind] for kind in ("edit", "copy", "fill_the_disk", "preempt")) >= 2

    monkeypatch.setenv("STEPS", "0 1")
    calm = command_study(tmp_path / "calm", STUDY, **CRASHES)
    shutil.copy(rough / "config/config.yaml", calm / "config")
    for wave in (1, 2, 3):
        (place := calm / f"results/runs/wave_{wave}").mkdir(parents=True)
        shutil.copy(rough / f"results/runs/wave_{wave}/design.json", place)
    run(calm)
    assert figures(rough) == figures(calm)
    for wave in (1, 2, 3):
        assert design(rough, wave).equals(design(calm, wave))
        path = f"results/wave_{wave}/nroy.nc"
        xr.testing.assert_equal(xr.load_dataset(rough / path), xr.load_dataset(calm / path))
    resumed = (rough / "legs.txt").read_text().count("resume")
    print({**storm.counts, "jobs that resumed a run": resumed})
