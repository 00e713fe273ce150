"""Carry a study on after its model has changed, with the runs so far as those of a related one."""

from itertools import count, takewhile
from pathlib import Path

from wavematch.common.errors import InputError, counted
from wavematch.common.layout import in_wave
from wavematch.inputs.settings.loading import CONFIG_FILE, load_config, merged, validated
from wavematch.inputs.settings.yaml_files import read_yaml
from wavematch.runs import amend
from wavematch.storage.config_file import write_config
from wavematch.storage.locks import is_driven
from wavematch.storage.stored_reports import StoredReports
from wavematch.workflow.steps.collect import collect
from wavematch.workflow.steps.design import design


def new_version(name: str | None) -> list[str]:
    """Of the study in the current folder. name: what to call the old version under `related`."""
    if is_driven():
        raise InputError(f"The workflow is running in {Path.cwd()}. Let it end first.")
    config, settings = amend.with_all_waves(load_config()), merged([read_yaml(CONFIG_FILE)])
    taken = {*config.related, *config.experiments}
    name = name or next(f"version_{k}" for k in count(1) if f"version_{k}" not in taken)
    if name in taken:
        raise InputError(f"--name: the config has a `{name}` already. Choose another name.")
    target = amend.next_archive()
    settings["related"] = settings.get("related", {}) | {name: {"study": str(target)}}
    had_existing = bool(settings.pop("existing_runs", None))
    validated([settings])
    # A wave that was cut short has finished runs that are on no list yet.
    runs = 0
    for wave in takewhile(lambda k: in_wave(k, "design.csv").exists(), range(1, config.waves + 1)):
        design(config, wave)
        collect(config, wave, settle=0)
        runs += len(StoredReports().run_list(wave)["used"])
    if not runs:
        raise InputError("The study has no finished run to keep. Carry on with `wavematch run`.")
    amend.redesign(1)
    write_config(settings)
    return [
        f"The {counted(runs, 'run')} so far are kept in {target}, and the config now names them as "
        f"related.{name}." + " They include its `existing_runs`." * had_existing,
        "The next `wavematch run` starts at wave 1 of the new model. With their help it needs far "
        f"fewer runs, so lower `runs_per_wave` first: {len(config.free) + 3} is a good start.",
    ]
