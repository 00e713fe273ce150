"""What each job's results were made from, kept beside them so that it holds in any copy.

Snakemake has records of its own, but they are in .snakemake/ and rest on files' times.
"""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from wavematch.common.errors import InputError
from wavematch.common.layout import MADE_FROM
from wavematch.common.paths import require_data
from wavematch.runs import resuming
from wavematch.storage.checksums import cached_checksums
from wavematch.storage.files import read_json, write_json
from wavematch.storage.stored_reports import StoredReports
from wavematch.workflow.jobs.launch import Launch
from wavematch.workflow.jobs.outputs import Job, maker, outputs
from wavematch.workflow.jobs.recipes import Recipe, recipe
from wavematch.workflow.jobs.watched_config import Settings, are_unchanged


def origin(launch: Launch, made: Recipe) -> dict[str, Any]:
    """Take this before the job's work, so that a file edited meanwhile counts as changed.

    The records of the jobs before it count among its inputs, and so does all that they stand for.
    """
    for path in made.inputs:
        require_data(path)
    makers = dict.fromkeys(filter(None, (maker(launch, path) for path in made.inputs)))
    earlier = [path for path in map(_path, makers) if path.exists()]
    inputs = cached_checksums([*made.inputs, *earlier])
    return {"code": launch.code, "facts": made.facts, "inputs": inputs}


def write_record(launch: Launch, job: Job, origin: dict[str, Any], settings: Settings) -> None:
    """settings: those that its step has read. Where points are screened changes no result."""
    settings = {way: each for way, each in settings.items() if not way.startswith('["screening"')}
    made = {"outputs": cached_checksums(outputs(launch, job))}
    write_json(_path(job), origin | made | {"settings": dict(sorted(settings.items()))})


def is_current(launch: Launch, job: Job, made: Recipe) -> bool:
    """Whether its results are there, and are those of the settings and inputs as they now are."""
    with suppress(InputError, FileNotFoundError):
        recorded = read_json(_path(job))
        settings = recorded.pop("settings")
        now = origin(launch, made) | {"outputs": cached_checksums(outputs(launch, job))}
        # As text, since the order of the parameters matters.
        is_same = json.dumps(recorded) == json.dumps(now)
        return is_same and are_unchanged(settings, launch.config) and not made.is_overtaken()
    return False


def misleading_inputs(launch: Launch, job: Job, made: Recipe) -> set[Path]:
    """Of a current job: the inputs that are newer than its results, and yet will stay as they are.

    In a copy, the files' times are in the order of the copying.
    """
    oldest = min(path.stat().st_mtime_ns for path in outputs(launch, job))
    newer = [path for path in made.inputs if path.stat().st_mtime_ns > oldest]
    known: dict[Job, bool] = {}
    return {path for path in newer if _will_stay(launch, maker(launch, path), known)}


def has_changed(launch: Launch) -> bool:
    """Whether the records show that the study's summary would be made again."""
    return _path(summary := Job("summary")).exists() and not _will_stay(launch, summary, {})


def _will_stay(launch: Launch, job: Job | None, known: dict[Job, bool]) -> bool:
    """Whether it is current, and so is every job that it follows from."""
    if job is not None and job not in known:
        known[job] = False
        with suppress(InputError):
            made = recipe(launch, job, StoredReports())
            before = made.inputs + (made.after if job.rule != "design" else [])
            parts = launch.config.parts(job.wave) if job.rule == "collect" else []
            gets_runs = any(resuming.jobs_to_run(*each) for each in parts)
            known[job] = (
                not gets_runs
                and is_current(launch, job, made)
                and all(_will_stay(launch, maker(launch, path), known) for path in before)
            )
    return job is None or known[job]


def _path(job: Job) -> Path:
    return MADE_FROM / f"{job.name}.json"
