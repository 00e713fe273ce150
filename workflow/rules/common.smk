# The study's settings, and the helpers that give each rule its files.

import re
import sys
from pathlib import Path

from snakemake.logging import logger
from snakemake.utils import min_version

from wavematch.common.errors import InputError, MachineFault
from wavematch.inputs.settings.loading import CONFIG_FILE
from wavematch.workflow.environments import conda_environment, require_posix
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


def open_study():
    """A --configfile stands in for config/config.yaml, and --config is laid over either.

    A module's own `config` stands in for them all.
    """
    require_posix()
    if internals.moves_files:
        raise InputError("module: a study's results stay in results/. Remove its `prefix`.")
    files, keys = ([], dict(config)) if internals.is_module else internals.given_config
    is_whole = internals.is_module and keys
    return plan.open_study(files or ([] if is_whole else [CONFIG_FILE]), keys)


# A job on a cluster reads this file again, perhaps days later. It does not read the config again.
try:
    with disk.faults_at(Path.cwd()):
        if internals.is_main:
            relay.connect(logger, is_dry_run=internals.is_dry_run)
            launch = Launch.of(open_study())
            locks.start_driving()
            launch.hand_down()
        else:
            launch = Launch.inherited()
except (InputError, MachineFault) as error:
    refuse(error)

study = launch.config
if internals.is_module:
    config = {}  # the one that was given is the other workflow's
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


def covariance_memory(wildcards, input):
    """Correlated errors need a few matrices; 4 GB covers 8192 cells."""
    terms = study.matching(wildcards.field, int(wildcards.wave)).stated
    correlated = any(term.matrix or term.correlation for term in terms)
    return memory(10)(wildcards, input) + (4000 if correlated else 0)


def waves_with(given_design):
    """A wildcard pattern for the waves whose design is the user's, or for the others."""
    waves = [str(wave) for wave in WAVES if bool(study.given_design(wave)) == given_design]
    return "|".join(waves) or "(?!)"


def environment(wildcards):
    return conda_environment()


def start():
    """It must come before every job and depend on every setting, so it is no job itself."""
    from wavematch.workflow.checks.study import check_study
    from wavematch.workflow.jobs.running import take_failures

    internals.mend_hangs()
    take_failures()
    try:
        for line in check_study(study, thorough=False, routine=not relay.is_watched()):
            relay.note(line)
        resuming.retry_stopped_function(study)
    except (InputError, MachineFault) as error:
        refuse(error)
