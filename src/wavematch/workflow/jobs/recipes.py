"""For each job, the files that its results depend on. watched_config.py finds its settings."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from wavematch.common.layout import SUMMARY, Part, in_field, in_wave
from wavematch.config.schema import Config
from wavematch.engine.frozen_design import stood_at
from wavematch.engine.outcomes import UNANALYSED, calibrations, outcome
from wavematch.runs import archive, plan, resuming
from wavematch.runs.related_files import related_digest
from wavematch.simulators.functions import source_checksum
from wavematch.storage.stored_reports import StoredReports
from wavematch.workflow.jobs.launch import Launch
from wavematch.workflow.jobs.outputs import Job, outputs


@dataclass
class Recipe:
    """inputs: the files that it is made from. after: those that it only has to wait for.

    facts: anything else that it depends on, and that is no setting.
    is_overtaken: whether something else has happened that calls for the job.
    """

    inputs: list[Path] = field(default_factory=list)
    after: list[Path] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    is_overtaken: Callable[[], bool] = lambda: False


def recipe(launch: Launch, job: Job, reports: StoredReports) -> Recipe:
    """A batch's is that of all its fields together."""
    config = launch.config
    if job.wave is None:
        return _OF_THE_STUDY[job.rule](launch, reports)
    if job.part is None:
        return _OF_A_WAVE[job.rule](config, reports, job.wave)
    make = _OF_A_FIELD[job.rule]
    parts = {name: make(config, reports, job.wave, name) for name in launch.fields(job.part)}
    return Recipe(
        list(dict.fromkeys(path for each in parts.values() for path in each.inputs)),
        list(dict.fromkeys(path for each in parts.values() for path in each.after)),
        {name: each.facts for name, each in parts.items() if each.facts},
        lambda: any(each.is_overtaken() for each in parts.values()),
    )


def _design(config: Config, reports: StoredReports, wave: int) -> Recipe:
    """A drawn design is frozen, so it waits for the wave before but never follows it.

    Its job only copies a design out, and so depends on no more than the columns to be written.
    """
    columns: dict[str, Any] = {
        "parameters": [[name, each.choices] for name, each in config.parameters.items()]
    }
    parts = {k.name: plan.draw_settings(v, k) for v, k in config.parts(wave) if isinstance(k, Part)}
    if drawn := archive.frozen_design(wave):
        late = stood_at(config, drawn["drawn_with"]["ranges"], archive.joined(wave))
        columns |= {"stood_at": late} if late else {}
    if parts:
        columns["parts"] = parts
    earlier = range(1, wave)
    after = _each("nroy.nc", earlier[-1:]) + _each("design.csv", earlier) + _lists(wave - 1)
    if table := config.given_design(wave):
        facts = columns | {"ids": config.existing_runs[wave].id_column}
        return Recipe([Path(table)], after if parts else [], facts)
    return Recipe([], after, columns | {"drawn_with": plan.draw_settings(config, wave)})


def _collect(config: Config, reports: StoredReports, wave: int) -> Recipe:
    return Recipe(
        _each("design.csv", [wave]), is_overtaken=lambda: resuming.is_outdated(config, wave)
    )


def _ingest(config: Config, reports: StoredReports, wave: int, name: str) -> Recipe:
    samples = [path for term in config.sampled(name, wave).values() for path in term.files.values()]
    inputs = _paths([*config.fields[name].inputs.values(), *samples])
    return Recipe(inputs, _each("runs.json", [wave]), {"runs": reports.runs_digest(wave)})


def _related(config: Config, reports: StoredReports, wave: int, name: str) -> Recipe:
    waves, own = range(1, wave + 1), config.pooled_waves(name, wave)
    inputs = [in_field(each, name, "ensemble.nc") for each in own] + _each("design.csv", waves)
    inputs += _paths(config.matching(name, wave).files.values())
    runs = [*map(reports.runs_digest, waves), related_digest(config, wave)]
    return Recipe(inputs, _lists(wave), {"runs": runs})


def _discrepancy(config: Config, reports: StoredReports, wave: int) -> Recipe:
    inputs = _each("design.csv", range(1, wave + 1))
    for name in config.matched(wave):
        inputs += _ensembles(config, wave, name)
        inputs += _paths(config.matching(name, wave).files.values())
    return Recipe(list(dict.fromkeys(inputs)), _lists(wave))


def _svd(config: Config, reports: StoredReports, wave: int, name: str) -> Recipe:
    pooled = config.pooled_waves(name, wave)
    inputs = _ensembles(config, wave, name) + _paths(config.matching(name, wave).files.values())
    inputs += _before(config, wave, name, "basis.nc") + _each("design.csv", pooled)
    inputs += _each("nroy.nc", pooled[:-1] if config.pooling == "nroy" else ())
    return Recipe(inputs + _learnt(config, wave, name), _lists(wave))


def _terminal_check(config: Config, reports: StoredReports, wave: int, name: str) -> Recipe:
    designs = _each("design.csv", config.pooled_waves(name, wave))
    related = [in_field(wave, name, "related.nc")] if config.related else []
    return Recipe([in_field(wave, name, "svd.nc"), *designs, *related], _lists(wave))


def _rotation(config: Config, reports: StoredReports, wave: int, name: str) -> Recipe:
    """In a terminal case it tries a few factors on the errors."""
    own = [in_field(wave, name, each) for each in ("svd.nc", "verdict.json")]
    return Recipe(own + _ensembles(config, wave, name) + _learnt(config, wave, name))


def _verdicts(config: Config, reports: StoredReports, wave: int) -> Recipe:
    return Recipe(_matched(config, [wave], "basis.json"))


def _emulators(config: Config, reports: StoredReports, wave: int, name: str) -> Recipe:
    family = config.matching(name, wave).emulator.family
    inputs = _each("design.csv", range(1, wave + 1)) + _ensembles(config, wave, name)
    inputs += [in_field(wave, name, "basis.nc"), *_learnt(config, wave, name)]
    inputs += _before(config, wave, name, "emulators.nc") + _before(config, wave, name, "basis.nc")
    return Recipe(
        inputs, _lists(wave), {"regressor": source_checksum(family)} if ":" in family else {}
    )


def _implausibility(config: Config, reports: StoredReports, wave: int) -> Recipe:
    waves = range(1, wave + 1)
    inputs = _each("design.csv", waves) + _matched(config, waves, "emulators.nc")
    inputs += _matched(config, [wave], "basis.nc") + _each("nroy.nc", waves[-2:-1])
    for name in config.matched(wave) + config.validated(wave):
        inputs += _ensembles(config, wave, name)
    return Recipe(inputs, _lists(wave))


def _structural(config: Config, reports: StoredReports, wave: int, name: str) -> Recipe:
    """A terminal wave has nothing that predicts the field over the NROY space."""

    def lacks_its_mask() -> bool:
        about = StoredReports().proposal_report(wave, name)
        return not all(Path(str(about.get(key, "."))).exists() for key in ("mask", "picture"))

    inputs = [in_field(wave, name, "svd.nc")]
    if not reports.verdicts(wave)["terminal"]:
        inputs += [in_field(wave, name, each) for each in ("basis.nc", "emulators.nc")]
        inputs += _ensembles(config, wave, name) + _each("nroy.nc", [wave])
    return Recipe(inputs, is_overtaken=lacks_its_mask)


def _projections(config: Config, reports: StoredReports, wave: int) -> Recipe:
    inputs = _paths(path for each in config.projections.values() for path in each.inputs.values())
    inputs += _each("design.csv", range(1, wave + 1)) + _each("nroy.nc", [wave])
    inputs += _projected(config, wave - 1)
    inputs += [in_field(wave, name, "basis.json") for name in config.learnt(wave)]
    return Recipe(inputs, _each("runs.json", [wave]), {"runs": reports.runs_digest(wave)})


def _calibrate(config: Config, reports: StoredReports, wave: int) -> Recipe:
    """A terminal wave has no NROY space, and its posterior lies in the wave before's."""
    is_terminal, waves = bool(reports.verdicts(wave)["terminal"]), range(1, wave + 1)
    screened = (waves[:-1] if is_terminal else waves)[-2:]
    inputs = _matched(config, waves, "emulators.nc") + _each("verdicts.json", [wave])
    inputs += _each("nroy.nc", screened) + _each("nroy.json", screened)
    return Recipe(inputs + ([] if is_terminal else _projected(config, wave)))


def _summary(launch: Launch, reports: StoredReports) -> Recipe:
    return Recipe(_study_results(launch, reports))


def _report(launch: Launch, reports: StoredReports) -> Recipe:
    return Recipe([*_study_results(launch, reports), SUMMARY])


def _study_results(launch: Launch, reports: StoredReports) -> list[Path]:
    """The results of every wave up to the one at which the study ends."""
    config, jobs = launch.config, list[Job]()
    status, last = outcome(config, reports)
    for wave in range(1, last + 1):
        jobs += [Job("design", wave), Job("collect", wave)]
        if wave == last and status in UNANALYSED:
            break
        rules = [*["discrepancy"] * bool(config.learnt(wave)), "verdicts"]
        of_fields = ["ingest", "svd", "terminal_check", "rotation"]
        if wave < last or status != "terminal":
            rules += ["implausibility", *["projections"] * bool(config.projected(wave))]
            of_fields += ["emulators"]
        jobs += [Job(rule, wave) for rule in rules]
        jobs += [
            Job(k, wave, launch.part(name)) for name in config.matched(wave) for k in of_fields
        ]
        jobs += [Job("ingest", wave, launch.part(name)) for name in config.validated(wave)]
        doubted = reports.verdicts(wave)["doubted"]
        jobs += [Job("structural", wave, name) for name in doubted]
    calibrated = calibrations(config, status, last)
    jobs += [Job("calibrate", wave) for wave in calibrated if calibrated[wave]]
    return [path for job in dict.fromkeys(jobs) for path in outputs(launch, job)]


def _paths(names: Iterable[str | None]) -> list[Path]:
    return [Path(name) for name in names if name]


def _each(file: str, waves: Iterable[int]) -> list[Path]:
    return [in_wave(wave, file) for wave in waves]


def _lists(wave: int) -> list[Path]:
    """A change in the runs used reaches a job through the ensembles, not through these."""
    return _each("runs.json", range(1, wave + 1))


def _matched(config: Config, waves: Iterable[int], file: str) -> list[Path]:
    return [in_field(wave, name, file) for wave in waves for name in config.matched(wave)]


def _ensembles(config: Config, wave: int, name: str) -> list[Path]:
    """With any stand-ins from a related model, for this wave and for one that it tests."""
    helped = range(wave - config.tests_wave_before(name, wave), wave + 1) if config.related else ()
    own = [in_field(each, name, "ensemble.nc") for each in config.pooled_waves(name, wave)]
    return own + [in_field(each, name, "related.nc") for each in helped]


def _learnt(config: Config, wave: int, name: str) -> list[Path]:
    """The field's discrepancies in this wave and in one that it tests, if they are learnt."""
    waves = range(wave - config.tests_wave_before(name, wave), wave + 1)
    return _each("discrepancy.nc", (k for k in waves if config.matching(name, k).is_learnt))


def _before(config: Config, wave: int, name: str, file: str) -> list[Path]:
    return [in_field(wave - 1, name, file)] if config.tests_wave_before(name, wave) else []


def _projected(config: Config, wave: int) -> list[Path]:
    files = ("projections.nc", "projections.json") if config.projected(wave) else ()
    return [in_wave(wave, file) for file in files]


_OF_THE_STUDY = {"summary": _summary, "report": _report}
_OF_A_WAVE = {
    "design": _design,
    "collect": _collect,
    "discrepancy": _discrepancy,
    "verdicts": _verdicts,
    "implausibility": _implausibility,
    "projections": _projections,
    "calibrate": _calibrate,
}
_OF_A_FIELD = {
    "ingest": _ingest,
    "related": _related,
    "svd": _svd,
    "terminal_check": _terminal_check,
    "rotation": _rotation,
    "emulators": _emulators,
    "structural": _structural,
}
