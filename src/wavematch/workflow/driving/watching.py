"""Follow a workflow's events while it runs, and then say how it has ended."""

import os
import re
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from wavematch.common import disk
from wavematch.common.layout import LOGS, REPORT, RESULTS
from wavematch.config.schema import Config
from wavematch.report.plain import shortened, wrapped
from wavematch.report.status import MOST_LINES
from wavematch.runs.archive import first_free
from wavematch.workflow.driving import display
from wavematch.workflow.driving.course import Course
from wavematch.workflow.status import closing_words

_INTERRUPTED = "The study was interrupted. No finished run is lost, and the same command goes on."
_MOST_JOBS, _TAIL = 3, 12
_EXCEPTION = re.compile(r"^[\w.]+(?:Error|Exception)\b.*", re.MULTILINE)
_LOGGED_ERROR = re.compile(r"^\S+ \S+ ERROR (.*)", re.MULTILINE)
# Snakemake's own words for any job that fails.
_NO_CAUSE = ("CalledProcessError", "RuleException", "WorkflowError", "SpawnedJobError")


class Watcher:
    """It works in the study's folder. log: the file for all that the workflow prints."""

    def __init__(self) -> None:
        stamp, folder = f"{datetime.now():%Y-%m-%d_%H%M%S}", (LOGS / "workflow").resolve()
        self.log = first_free(lambda k: folder / f"{stamp}{f'_{k}' * (k > 1)}.log")
        self._made = [each for each in self.log.parents if not each.exists()]
        with disk.faults_at(folder):
            folder.mkdir(parents=True, exist_ok=True)
        self._display = display.for_output()
        self._course: Course | None = None
        self._has_report = False
        self._rules: dict[int, str] = {}
        self._failed: dict[int, dict[str, Any]] = {}
        self._said: dict[str, list[str]] = {"refusal": [], "error": []}
        self._next_look = 0.0

    def handle(self, event: Mapping[str, Any], now: float) -> None:
        course, job = self._course, event.get("job", 0)
        match event["kind"]:
            case "settings":
                os.chdir(event["folder"])  # Snakemake's --directory may have moved it
                self._course = Course(Config.model_validate(event["config"]))
            case "cores" if course:
                course.cores = event["count"]
            case "note":
                self._display.note(event["text"])
            case "refusal" | "error":
                self._said[event["kind"]].append(event["text"])
            case "reported":
                self._has_report = True
            case "started" if course:
                if not self._rules:
                    self._display.print(f"The full log is {self.log}.")
                self._rules[job] = event["rule"]
                self._failed.pop(job, None)  # it is being tried again, or resumed
                course.start(job, event["rule"], event["wildcards"], now)
            case "finished" if course:
                course.end(job, True, now)
            case "failed" if course:
                self._failed[job] = {**event, "rule": self._rules.get(job, "unknown")}
                course.end(job, False, now)

    def refresh(self) -> None:
        """Looking at the runs' files takes at most a fiftieth of the time."""
        if self._course is None:
            return
        if (now := time.monotonic()) >= self._next_look:
            self._course.look_at_runs(now)
            self._next_look = now + max(0.5, 50 * (time.monotonic() - now))
        self._display.update(self._course, now)

    def conclude(self, code: int, was_interrupted: bool) -> None:
        """code: Snakemake's exit status."""
        self._display.close()
        text = self.log.read_text("utf-8", "replace") if self.log.exists() else ""
        if self._rules or self._said["refusal"] or (code and self._course):
            keeps_log = bool(self._rules) or not self._said["refusal"]
            if code:
                self._say_failure(was_interrupted, keeps_log)
            else:
                self._say_status()
            if keeps_log:
                return
        elif self._course and "Nothing to be done" in text:
            self._display.print("Nothing has changed since the last time, so nothing was run.")
            self._say_status()
        else:  # a dry run, or another of Snakemake's own services
            print(text, end="", file=sys.stderr)
        self._remove_log()

    def _say_status(self) -> None:
        room = MOST_LINES if self._display.room is None else self._display.room - 1
        if self._course and (words := closing_words(self._course.config, room, Path.cwd())):
            self._display.print(f"\n{words}")

    def _say_failure(self, was_interrupted: bool, names_log: bool) -> None:
        refusals, errors = self._said["refusal"], self._said["error"]
        causes, places = [_INTERRUPTED], list[str]()
        if refusals or not was_interrupted:
            causes, places = explain(refusals, [*self._failed.values()], errors, self.log)
        # Snakemake's own writing may be what meets a full disk, and then the log has no word of it.
        if (lack := disk.lack_of_room(RESULTS)) and not any(lack in each for each in causes):
            causes = [f"Error: {disk.fault(RESULTS.resolve(), lack)}"]
        places += [f"The report is {REPORT.resolve()}."] if self._has_report else []
        places += [f"The full log is {self.log}."] if names_log else []
        text, room = wrapped(causes), self._display.room
        if room is not None and names_log:
            text = shortened(text, room - len(places) - 1, "The full log has the rest.")
        self._display.print("\n".join(["", text, *places]), sys.stderr)

    def _remove_log(self) -> None:
        """No job has run, so the study is left as it was."""
        with suppress(OSError):
            self.log.unlink()
            for folder in self._made:
                folder.rmdir()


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
