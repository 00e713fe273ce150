"""Show a workflow's course: as live bars on a terminal, and as a few plain lines elsewhere."""

import math
import sys
from collections import Counter
from contextlib import suppress
from typing import TextIO

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TaskID, TextColumn
from rich.table import Column

from wavematch.report.plain import wrapped
from wavematch.workflow.driving.course import Course, Wave
from wavematch.workflow.driving.pace import duration

# Without a terminal, one start of the workflow prints this many lines at most. These are for the
# waves' progress, for notes and for failed runs, and the rest are for the status or an error.
MOST_LINES = 60
_PROGRESS_LINES, _NOTE_LINES, _FAILED_RUNS = 15, 8, 2


def for_output() -> "Display":
    return Live() if sys.stdout.isatty() and Console().is_interactive else Plain()


class Display:
    """It counts the lines that it prints."""

    def __init__(self) -> None:
        self._lines = self._failures_told = 0
        self._has_advised = False

    @property
    def room(self) -> int | None:
        """How many more lines may be printed, if there is a limit."""
        return None

    def print(self, text: str, file: TextIO | None = None) -> None:
        self._lines += text.count("\n") + 1
        with suppress(OSError):  # a reader such as `head` may go, and the study goes on
            print(text, file=file or sys.stdout, flush=True)

    def note(self, text: str) -> None:
        self.print(wrapped([text]))

    def update(self, course: Course, now: float) -> None:
        for told, text in enumerate(course.failed_runs[: _FAILED_RUNS + 1]):
            if told >= self._failures_told:
                more = "More runs have failed. `wavematch status` counts them."
                self.print(" ".join(text.split()) if told < _FAILED_RUNS else more)
        self._failures_told = len(course.failed_runs)
        if course.advice and not self._has_advised:
            self._has_advised = True
            self.print(wrapped([course.advice]))

    def close(self) -> None:
        """After this, only `print` is called."""


class Plain(Display):
    def __init__(self) -> None:
        super().__init__()
        self._note_lines = 0
        self._told = Counter[int]()
        self._ended: set[int] = set()

    @property
    def room(self) -> int:
        return MOST_LINES - self._lines

    def note(self, text: str) -> None:
        text, before = wrapped([text]), self._note_lines
        self._note_lines += text.count("\n") + 1
        if self._note_lines <= _NOTE_LINES:
            self.print(text)
        elif before <= _NOTE_LINES:
            self.print("There is more to note. `wavematch check` shows all of it.")

    def update(self, course: Course, now: float) -> None:
        super().update(course, now)
        # Each wave has a line for its result, and shares the rest. Of very many, only some have.
        waves = course.config.waves
        every, allowed = math.ceil(waves / _PROGRESS_LINES), min(_PROGRESS_LINES // waves - 1, 6)
        for k, wave in course.waves.items():
            if k in self._ended or (waves - k) % every:
                continue
            if wave.result:
                self._ended.add(k)
            elif (due := _lines_due(wave, allowed)) > self._told[k]:
                self._told[k] = due
            else:
                continue
            self.print(f"Wave {k}: {describe(course, wave, now, is_live=False)}.")


def _lines_due(wave: Wave, allowed: int) -> int:
    """One at the start, one with the first estimate, and the rest at even steps to the last run."""
    if not wave.runs:
        return min(wave.analysis_started is not None, allowed)
    if not any(each.made for each in wave.workers):
        return min(1, allowed)
    return min(2 + max(allowed - 2, 0) * len(wave.settled) // wave.runs, allowed)


class Live(Display):
    def __init__(self) -> None:
        super().__init__()
        columns = (
            SpinnerColumn(),
            TextColumn("{task.fields[name]}"),
            BarColumn(12),
            TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=False)),
        )
        self._bars = Progress(*columns, auto_refresh=False)
        self._rows: dict[int | None, TaskID] = {}

    def update(self, course: Course, now: float) -> None:
        super().update(course, now)
        for k, wave in course.waves.items():
            # The last part of a bar is the analysis.
            done = len(wave.settled) / max(wave.runs, 1) if wave.analysis_started is None else 1
            share = 1.0 if wave.result else 0.9 * done
            self._show(k, f"Wave {k}", describe(course, wave, now, is_live=True), share)
        if step := course.step(None):
            self._show(None, "", step, None)
        elif None in self._rows:
            self._bars.remove_task(self._rows.pop(None))
        self._bars.refresh()

    def _show(self, key: int | None, name: str, text: str, share: float | None) -> None:
        if key not in self._rows:
            self._bars.start()
            self._rows[key] = self._bars.add_task("", total=None if share is None else 1, name=name)
        self._bars.update(self._rows[key], description=text, completed=share)

    def close(self) -> None:
        if self._rows:
            for task in self._bars.tasks:
                task.finished_time = task.finished_time or 0.0  # which stops its spinner
            self._bars.stop()


def describe(course: Course, wave: Wave, now: float, is_live: bool) -> str:
    """A live line is shorter, to fit beside its bar, and names the step of the analysis."""
    if wave.result and wave.ended:
        return f"{wave.result}, after {duration(wave.ended - wave.started)}"
    counts = wave.counts
    parts = [f"{counts['finished']} of {wave.runs} runs done"] if wave.runs else []
    parts += [f"{counts[kind]} {kind}" for kind in ("submitted", "failed") if counts[kind]]
    if left := course.seconds_left(wave, now):
        own, whole = map(duration, left)
        rest = f" ({whole} in all)" if is_live else f" for this wave and {whole} for the study"
        is_last = wave.number == course.config.waves
        parts.append(f"about {own} left{'' if is_last else rest}")
    elif is_live and (step := course.step(wave)):
        parts.append(step)
    elif not (wave.runs or is_live):
        parts.append("analysing the runs")
    return ", ".join(parts)
