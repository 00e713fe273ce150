"""Say why a workflow has failed, and where to read more."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

_MOST_JOBS, _TAIL = 3, 12
_EXCEPTION = re.compile(r"^[\w.]+(?:Error|Exception)\b.*", re.MULTILINE)
_LOGGED_ERROR = re.compile(r"^\S+ \S+ ERROR (.*)", re.MULTILINE)
# Snakemake's own words for any job that fails.
_NO_CAUSE = ("CalledProcessError", "RuleException", "WorkflowError", "SpawnedJobError")


def explain(
    refusals: Sequence[str], jobs: Sequence[Mapping[str, Any]], errors: Sequence[str], log: Path
) -> tuple[list[str], list[str]]:
    """The causes, and a sentence for each log to read.

    refusals: our own messages. jobs: the `rule`, `logs` and Snakemake's `text` of each that failed.
    errors: Snakemake's messages, which matter only if there is nothing better.
    """
    causes, places = [f"Error: {each}" for each in refusals], []
    for job in jobs[:_MOST_JOBS]:
        logs = [Path(each.split(" (")[0]).resolve() for each in job["logs"]]
        cause = _cause(job, logs, log)
        if not any(cause in each for each in refusals):
            causes.append(f"Error: the step `{job['rule']}` has failed. {cause}")
        places += [f"The step `{job['rule']}` has its log in {p}." for p in logs if p.exists()]
    if len(jobs) > _MOST_JOBS:
        places.append(f"In all, {len(jobs)} jobs have failed.")
    if not causes:
        causes = [f"Error: {each.strip()}" for each in errors] or _text(log).splitlines()[-_TAIL:]
    return list(dict.fromkeys(causes)), list(dict.fromkeys(places))


def _cause(job: Mapping[str, Any], logs: Sequence[Path], workflow_log: Path) -> str:
    for text in map(_text, logs):
        if "Traceback (most recent call last)" in text and (raised := list(_exceptions(text))):
            return raised[-1]
        if logged := _LOGGED_ERROR.findall(text):
            return logged[-1]
    # It failed before it had a log, or was killed. Only a scheduler has a word of its own.
    if job["text"]:
        return job["text"].strip()
    if raised := list(_exceptions(_text(workflow_log))):
        return raised[-1]
    return "It ended without a message, as when the system kills a job for lack of memory."


def _exceptions(text: str) -> Iterator[str]:
    return (line for line in _EXCEPTION.findall(text) if not any(w in line for w in _NO_CAUSE))


def _text(log: Path) -> str:
    with suppress(OSError):
        return log.read_text("utf-8", "replace")
    return ""
