"""How far a running workflow has got, from its jobs' events and its runs' own records."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from wavematch.common.errors import InputError
from wavematch.common.layout import Part, batch_receipt, part_name, wave_of
from wavematch.common.text import percent
from wavematch.config.schema import Config
from wavematch.engine.findings.endings import whole_space
from wavematch.runs import archive, plan, resuming, states
from wavematch.simulators.command_supervisor import LOG
from wavematch.storage.stored_reports import StoredReports
from wavematch.workflow.driving.pace import Worker, better_batch_size, seconds_a_run, seconds_left

_MAKING_RUNS = "making the runs"
# By the start of a rule's name.
_STEPS = {
    ("design", "adopt_design"): "choosing the settings to run",
    ("simulate", "run_command", "await_run"): _MAKING_RUNS,
    ("collect", "ingest"): "reading the runs",
    ("related",): "testing the related models",
    ("discrepancy",): "learning how wrong the model is",
    ("svd", "terminal_check", "rotation", "verdicts"): "finding the runs' main patterns",
    ("emulators",): "fitting the emulators",
    ("implausibility",): "ruling settings out",
    ("structural",): "looking for what no run can match",
    ("projections",): "emulating the projections",
    ("calibrate",): "sampling the posterior",
    ("report",): "drawing the report",
}


@dataclass
class Wave:
    """runs: how many the model is to make, if this workflow makes any of them.

    settled: for each run that needs no more work here, `finished`, `failed` or `submitted`.
    result: how much space is left, in words, once that is known.
    """

    number: int
    started: float
    runs: int = 0
    settled: dict[str, str] = field(default_factory=dict)
    workers: list[Worker] = field(default_factory=list)
    analysis_started: float | None = None
    ended: float | None = None
    result: str = ""

    @property
    def counts(self) -> Counter[str]:
        return Counter(self.settled.values())


@dataclass
class _Job:
    rule: str
    wave: Wave | None
    runs: list[str] = field(default_factory=list)
    worker: Worker | None = None
    number: int = 0  # the wave's, as it stands for this job's simulator

    @property
    def step(self) -> str:
        return next((text for rules, text in _STEPS.items() if self.rule.startswith(rules)), "")


def _key(wave: int, run: str) -> str:
    """A run has one id in all its experiments."""
    return f"{run} of {wave.name}" if isinstance(wave, Part) else run


class Course:
    """It reads the study in the current folder. failed_runs: a sentence for each, as they come.

    cores: those that the jobs may use, if they run on this machine.
    advice: how to make the runs sooner, once their pace shows that it matters.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self.cores = 0
        self.advice = ""
        self.waves: dict[int, Wave] = {}
        self.failed_runs: list[str] = []
        self._jobs: dict[int, _Job] = {}
        self._runs_of: dict[Any, list[str]] = {}
        self._at_once = 1

    def start(self, number: int, rule: str, wildcards: Mapping[str, str], now: float) -> None:
        wave = None
        if k := wave_of(wildcards.get("wave", "0")):
            wave = self.waves.setdefault(int(k), Wave(int(k), now))
        job = self._jobs[number] = _Job(rule, wave, number=k)
        if wave and job.step == _MAKING_RUNS:
            # A related model's runs are not counted, and say nothing of the model's own pace.
            with suppress(OSError, InputError):
                if part_name(k) not in self.config.related:
                    self._set_to_work(job, wave, wildcards, now)
        elif wave and "design" not in rule and wave.analysis_started is None:
            wave.analysis_started = now

    def _set_to_work(self, job: _Job, wave: Wave, wildcards: Mapping[str, str], now: float) -> None:
        if not wave.runs:
            for part, k in self.config.parts(wave.number):
                if part_name(k) in self.config.related or k not in part.simulated_waves:
                    continue
                kinds = {run: self._settled_as(k, run) for run in states.awaited_runs(k)}
                wave.runs += len(kinds)
                wave.settled |= {_key(k, run): kind for run, kind in kinds.items() if kind}
                for receipt, runs in resuming.receipts(part, k).items():
                    self._runs_of[receipt] = [run for run in runs if run in kinds]
        if "batch" in wildcards:
            runs = self._runs_of.get(batch_receipt(job.number, wildcards["batch"]), [])
        else:
            runs = [wildcards["run"]]
        job.runs = [run for run in runs if _key(job.number, run) not in wave.settled]
        if job.rule != "await_run":  # it joins a run half way, which says nothing of the pace
            job.worker = Worker(now, now, len(job.runs))
            wave.workers.append(job.worker)
        self._at_once = max(self._at_once, sum(bool(j.worker) for j in self._jobs.values()))

    def end(self, number: int, succeeded: bool, now: float) -> None:
        if (job := self._jobs.pop(number, None)) is None or job.wave is None:
            return
        self._look_at(job, now, has_ended=succeeded)
        if succeeded and job.rule == "implausibility":
            with suppress(OSError, InputError):
                report = StoredReports().nroy_report(job.wave.number)
                size = percent(report["nroy_fraction"] or 0.0)
                size = f"less than {size}" if report.get("measured_by") == "upper_bound" else size
                job.wave.result, job.wave.ended = f"{size} of {whole_space(report)} is left", now

    def look_at_runs(self, now: float) -> None:
        """A command's run is over when its job is. A function's job has many."""
        for job in self._jobs.values():
            if job.rule.startswith("simulate"):
                self._look_at(job, now, has_ended=False)
                if job.rule == "simulate" and job.wave and job.runs and not self.advice:
                    with suppress(OSError, InputError):
                        self.advice = self._on_idle_cores(job.wave)

    def _on_idle_cores(self, wave: Wave) -> str:
        simulator, each = self.config.simulator, seconds_a_run(wave.workers)
        room = self.cores // simulator.threads
        if each is None or room <= (jobs := plan.batch_count(self.config, wave.number)):
            return ""
        if not (size := better_batch_size(wave.runs, jobs, room, each)):
            return ""
        return (
            f"The runs use only {jobs * simulator.threads} of the {self.cores} cores, because each "
            f"job makes up to {simulator.batch_size} of them in turn. To use more, press Ctrl-C, "
            f"put `batch_size: {size}` under `simulator` in the config, and run the study again. "
            "No finished run is lost."
        )

    def _look_at(self, job: _Job, now: float, has_ended: bool) -> None:
        """Unless the job has ended, only as far as the run that it is at."""
        while job.runs and job.wave:
            run, kind = job.runs[0], None
            with suppress(OSError, InputError):
                kind = self._settled_as(job.number, run)
                if kind == "failed" and _key(job.number, run) not in job.wave.settled:
                    self.failed_runs.append(self._failure(job.number, run))
            if not (kind or has_ended):
                return
            del job.runs[0]
            if kind:
                job.wave.settled[_key(job.number, run)] = kind
            if job.worker:
                job.worker.left -= 1
                job.worker.made += bool(kind)
                job.worker.latest = now

    def _settled_as(self, wave: int, run: str) -> str | None:
        state = states.state(part := self.config.part_of(wave), wave, run)
        if state.kind == "failed" and state.failures <= part.simulator.retries:
            return None
        return state.kind if state.kind in ("finished", "failed", "submitted") else None

    def _failure(self, wave: int, run: str) -> str:
        reason = states.state(self.config.part_of(wave), wave, run).reason.rstrip(".")
        log = (archive.run_folder(wave, run) / LOG).resolve()
        return f"The run {_key(wave, run)} has failed: {reason}. Its log is {log}."

    def step(self, wave: Wave | None) -> str:
        """What is being done for that wave now, or for the whole study."""
        return next((job.step for job in self._jobs.values() if job.wave is wave and job.step), "")

    def seconds_left(self, wave: Wave, now: float) -> tuple[float, float] | None:
        """For the wave's runs, and for all the waves. None until there is a run to go by."""
        each = seconds_a_run(wave.workers)
        each = each or seconds_a_run([w for other in self.waves.values() for w in other.workers])
        if each is None or len(wave.settled) >= wave.runs or self.config.simulator.submits:
            return None
        at_work = [job.worker for job in self._jobs.values() if job.wave is wave and job.worker]
        unstarted = max(wave.runs - len(wave.settled) - sum(w.left for w in at_work), 0)
        own = seconds_left(at_work, unstarted, each, self._at_once, now)
        later = [k for k in self.config.simulated_waves if k > wave.number]
        runs = (self.config.runs(k) + self.config.replicates(k) for k in later)
        rest = sum(seconds_left([], count, each, self._at_once, now) for count in runs)
        analyses = [
            other.ended - other.analysis_started
            for other in self.waves.values()
            if other.ended and other.analysis_started
        ]
        return own, own + rest + max(analyses, default=0.0) * (len(later) + 1)
