# The study's settings, and helpers that name the files and the settings that each rule uses.

import sys
from pathlib import Path

from snakemake.utils import min_version

from wavematch.errors import InputError
from wavematch.runs import plan, resuming
from wavematch.store import layout, locks
from wavematch.store.files import optional_json, read_json, stamp

min_version("9.27")


def refuse(error):
    """End with the message alone. Any exception here would be shown with a traceback."""
    print(f"\nError: {error}\n", file=sys.stderr)
    raise SystemExit(1)


# A --configfile stands in for config/config.yaml, and --config is laid over either.
try:
    study = plan.open_study(workflow.overwrite_configfiles, workflow.config_settings.config)
    if workflow.is_main_process and locks.start_driving():
        resuming.reopen(study)
except InputError as error:
    refuse(error)

# Every step gets the whole `config`. A rule's `params` name the part that bears on its result, so
# that the job runs again when that part changes.
config.clear()
config.update(study.model_dump(mode="json"))

WAVES = range(1, study.waves + 1)
SUMMARY, REPORT = str(layout.SUMMARY), str(layout.REPORT)


wildcard_constraints:
    wave=r"\d+",
    batch=r"\d+",
    field=r"[\w-]+",
    run=r"\w+",


def in_wave(name, wave="{wave}"):
    return str(layout.in_wave(wave, name))


def in_field(name, wave="{wave}", field="{field}"):
    return str(layout.in_field(wave, field, name))


def log_file(name):
    return str(layout.LOGS / "wave_{wave}" / f"{name}.log")


def so_far(wildcards):
    return range(1, int(wildcards.wave) + 1)


def designs_so_far(wildcards):
    return [in_wave("design.csv", wave) for wave in so_far(wildcards)]


def lists_so_far(wildcards):
    """A change in the runs used reaches a job through the ensembles, not through these."""
    return [ancient(in_wave("runs.json", wave)) for wave in so_far(wildcards)]


def plain_files(paths):
    return [path for path in paths if path and not Path(path).is_dir()]


def store_stamps(paths):
    """A Zarr store is a folder, whose own time of change says nothing of its chunks."""
    return [stamp(Path(path)) for path in paths if path and Path(path).is_dir()]


def pooled(wildcards):
    """The waves whose runs a field's analysis may use."""
    return study.pooled_waves(wildcards.field, int(wildcards.wave))


def pooled_ensembles(wildcards):
    return [in_field("ensemble.nc", wave, wildcards.field) for wave in pooled(wildcards)]


def from_wave_before(name):
    """An input function for one of this field's files in the wave before, if there is one."""
    return lambda wildcards: [
        in_field(name, wave, wildcards.field)
        for wave in so_far(wildcards)[-2:-1]
        if wildcards.field in study.matched(wave)
    ]


def matching(wildcards, back=0):
    """The field's settings in this wave, or in one before."""
    return study.matching(wildcards.field, int(wildcards.wave) - back)


def config_key(wildcards):
    return study.key(wildcards.field, int(wildcards.wave))


def field_settings(*keys, basis=()):
    """A params function for some of a field's settings, and some of those under its `basis`."""

    def select(wildcards):
        wanted = dict.fromkeys(keys, True) | {"basis": set(basis)}
        return matching(wildcards).model_dump(mode="json", include=wanted)

    return select


def memory(factor):
    """A request in MB that grows with the job's input files."""
    return lambda wildcards, input: int(1000 + factor * input.size_mb)
