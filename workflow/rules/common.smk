# The study's settings, and the helpers that give each rule its files.

import re
import sys
from pathlib import Path

from snakemake.logging import logger
from snakemake.utils import min_version

from wavematch.common.errors import InputError, MachineFault
from wavematch.workflow.jobs import recipes, made_from, relay
from wavematch.workflow.internals import Internals
from wavematch.workflow.jobs.launch import Launch
from wavematch.workflow.jobs.outputs import Job, output_patterns, outputs
from wavematch.storage.stored_reports import StoredReports
from wavematch.runs import plan, resuming
from wavematch.common import disk, layout
from wavematch.workflow.jobs import launches
from wavematch.storage import locks

min_version("9.27")
internals = Internals(workflow)


def refuse(error):
    """End with the message alone. Any exception here would be shown with a traceback."""
    relay.refusal(error)
    raise SystemExit(1)


# A job on a cluster reads this file again, perhaps days later. It does not read the config again.
try:
    with disk.faults_at(Path.cwd()):
        if internals.is_main:
            relay.connect(logger, is_dry_run=internals.is_dry_run)
            # A --configfile stands in for config/config.yaml, and --config is laid over either.
            launch = Launch.of(plan.open_study(*internals.given_config))
            locks.start_driving()
            launch.hand_down()
        else:
            launch = Launch.inherited()
except (InputError, MachineFault) as error:
    refuse(error)

study = launch.config
config.clear()
config.update(study.model_dump(mode="json"))
relay.send("settings", config=config, folder=Path.cwd())

WAVES = range(1, study.waves + 1)
SUMMARY, REPORT = str(layout.SUMMARY), str(layout.REPORT)


envvars:
    launches.VARIABLE,


def any_but(texts, pattern, end):
    """A wildcard's pattern, which does not fit where a path goes on with one of these texts."""
    return f"(?!(?:{'|'.join(map(re.escape, texts))}){end}){pattern}" if texts else pattern


wildcard_constraints:
    wave=r"\d+",
    batch=r"\d+",
    field=any_but([name for each in launch.batches.values() for name in each], r"[\w-]+", "/"),
    run=r"\w+",


def in_wave(name, wave="{wave}"):
    return str(layout.in_wave(wave, name))


def log_file(name):
    return str(layout.LOGS / "wave_{wave}" / f"{name}.log")


def await_checkpoint(wave, name):
    deciding = {"runs.json": "collect", "verdicts.json": "verdicts", "nroy.json": "implausibility"}
    if internals.is_main:
        getattr(checkpoints, deciding[name]).get(wave=wave)


REPORTS = StoredReports(before_reading=await_checkpoint)


def inputs_of(rule, batch=None):
    """An input function, which also has the job redone unless its record shows it to be current."""

    def find(wildcards):
        wave = wildcards.get("wave")
        job = Job(rule, wave and int(wave), batch or wildcards.get("field"))
        recipe, settled = recipes.recipe(launch, job, REPORTS), set()
        if not internals.is_main:
            settled = set(recipe.inputs)  # a submitted job redoes no other
        elif made_from.is_current(launch, job, recipe):
            settled = made_from.misleading_inputs(launch, job, recipe)
        else:
            internals.redo(outputs(launch, job))
        files = [ancient(str(path)) if path in settled else str(path) for path in recipe.inputs]
        return files + [ancient(str(path)) for path in recipe.after]

    return find


def outputs_of(rule, part="{field}"):
    return list(map(str, output_patterns(launch, rule, "{wave}", part)))


def memory(factor):
    """A request in MB that grows with the job's input files."""
    return lambda wildcards, input: int(1000 + factor * input.size_mb)
