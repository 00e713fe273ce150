"""For each job, the settings and the files that its results depend on.

A step gets the whole config, so a key that the engine starts to read must be added here.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from wavematch.common.layout import SUMMARY, in_field, in_wave
from wavematch.config.calibration import CalibrationSettings
from wavematch.config.fields import ERRORS, BasisSettings, Reading
from wavematch.config.schema import Config
from wavematch.engine.outcomes import UNANALYSED, calibrations, outcome
from wavematch.runs import plan, resuming, states
from wavematch.simulators.functions import source_checksum
from wavematch.storage.checksums import digest
from wavematch.storage.stored_reports import StoredReports
from wavematch.workflow.jobs.launch import Launch
from wavematch.workflow.jobs.outputs import Job, outputs


@dataclass
class Recipe:
    """inputs: the files that it is made from. after: those that it only has to wait for.

    is_overtaken: whether something else has happened that calls for the job.
    """

    settings: dict[str, Any] = field(default_factory=dict)
    inputs: list[Path] = field(default_factory=list)
    after: list[Path] = field(default_factory=list)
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
        {name: each.settings for name, each in parts.items()},
        list(dict.fromkeys(path for each in parts.values() for path in each.inputs)),
        list(dict.fromkeys(path for each in parts.values() for path in each.after)),
        lambda: any(each.is_overtaken() for each in parts.values()),
    )


def _design(config: Config, reports: StoredReports, wave: int) -> Recipe:
    """A drawn design is frozen, so it waits for the wave before but never follows it."""
    if table := config.given_design(wave):
        choices = {name: each.choices for name, each in config.parameters.items()}
        id_column = config.existing_runs[wave].id_column
        return Recipe({"parameters": choices, "id_column": id_column}, [Path(table)])
    earlier = range(1, wave)
    return Recipe(
        {"drawn_with": plan.draw_settings(config, wave), "parameters": list(config.parameters)},
        after=_each("nroy.nc", earlier[-1:]) + _each("design.csv", earlier) + _lists(wave - 1),
    )


def _collect(config: Config, reports: StoredReports, wave: int) -> Recipe:
    existing, simulator = config.existing_runs.get(wave), config.simulator
    settings = states.looked_for(config, wave) | {
        "existing": existing and existing.output,
        "by_hand": [simulator.manual, simulator.done_file, simulator.parameter_names],
        "needed": [config.max_failed_share, config.fewest_runs, config.stands_alone(wave)],
    }
    return Recipe(
        settings, _each("design.csv", [wave]), [], lambda: resuming.is_outdated(config, wave)
    )


def _ingest(config: Config, reports: StoredReports, wave: int, name: str) -> Recipe:
    given, samples = config.fields[name], list[str]()
    settings = given.model_dump(mode="json", include=set(Reading.model_fields))
    for key, term in config.sampled(name, wave).items():
        settings[key] = term.model_dump(mode="json", include={"samples", "along"})
        samples += term.files.values()
    settings["runs"] = reports.runs_digest(wave)
    return Recipe(settings, _paths([*given.inputs.values(), *samples]), _each("runs.json", [wave]))


def _discrepancy(config: Config, reports: StoredReports, wave: int) -> Recipe:
    names = config.matched(wave)
    settings = config.model_dump(mode="json", include={"seed", "constraints"})
    settings["ranges"] = config.ranges
    settings["fields"] = {name: _settings(config, wave, name, *ERRORS) for name in names}
    inputs = _each("design.csv", range(1, wave + 1))
    for name in names:
        inputs += _ensembles(config, wave, name) + _paths(
            config.matching(name, wave).files.values()
        )
    return Recipe(settings, list(dict.fromkeys(inputs)), _lists(wave))


def _svd(config: Config, reports: StoredReports, wave: int, name: str) -> Recipe:
    matching, pooled = config.matching(name, wave), config.pooled_waves(name, wave)
    rotation = ["total_variance", "min_variance"] if matching.rescale else []
    basis = ["svd", "patterns", *rotation]
    settings = _settings(config, wave, name, *ERRORS, "structural_error_sds", basis=basis)
    settings |= {"key": config.key(name, wave), "pooling": config.pooling if wave > 1 else "all"}
    if config.tests_wave_before(name, wave):
        settings["before"] = _settings(config, wave - 1, name, *ERRORS)
    inputs = _ensembles(config, wave, name) + _paths(matching.files.values())
    inputs += _before(config, wave, name, "basis.nc") + _each("design.csv", pooled)
    inputs += _each("nroy.nc", pooled[:-1] if config.pooling == "nroy" else ())
    inputs += _learnt(config, wave, name)
    return Recipe(settings, inputs, _lists(wave))


def _terminal_check(config: Config, reports: StoredReports, wave: int, name: str) -> Recipe:
    matching, keys = config.matching(name, wave), ("threshold", "probability", "implausibility")
    settings = _settings(config, wave, name, *keys, basis=["total_variance"])
    settings |= {"cautious": matching.emulator.cautious, "automatic": matching.is_automatic}
    return Recipe(settings, [in_field(wave, name, "svd.nc")])


def _rotation(config: Config, reports: StoredReports, wave: int, name: str) -> Recipe:
    """In a terminal case it tries a few factors on the errors."""
    basis = BasisSettings.model_fields
    settings = _settings(config, wave, name, *ERRORS, "implausibility", basis=basis)
    own = [in_field(wave, name, each) for each in ("svd.nc", "verdict.json")]
    own += _ensembles(config, wave, name) + _learnt(config, wave, name)
    return Recipe(settings | {"key": config.key(name, wave)}, own)


def _verdicts(config: Config, reports: StoredReports, wave: int) -> Recipe:
    return Recipe({"fields": config.matched(wave)}, _matched(config, [wave], "basis.json"))


def _emulators(config: Config, reports: StoredReports, wave: int, name: str) -> Recipe:
    keys = ("emulator", "transform", "implausibility", "threshold", "probability")
    family = config.matching(name, wave).emulator.family
    settings = _settings(config, wave, name, *keys) | {
        "regressor": source_checksum(family) if ":" in family else None,
        "refits": config.refits_wave_before(name, wave),
        "ranges": config.ranges,
        "fields": len(config.matched(wave)),
    }
    inputs = _each("design.csv", range(1, wave + 1)) + _ensembles(config, wave, name)
    inputs += [in_field(wave, name, "basis.nc"), *_learnt(config, wave, name)]
    inputs += _before(config, wave, name, "emulators.nc") + _before(config, wave, name, "basis.nc")
    return Recipe(settings, inputs, _lists(wave))


def _implausibility(config: Config, reports: StoredReports, wave: int) -> Recipe:
    waves = range(1, wave + 1)
    settings = config.model_dump(mode="json", include={"nroy", "seed", "constraints", "best"})
    settings |= {"fields": config.matched_so_far(wave), "defaults": config.defaults}
    settings["validated"] = config.validated(wave)
    inputs = _each("design.csv", waves) + _matched(config, waves, "emulators.nc")
    inputs += _matched(config, [wave], "basis.nc") + _each("nroy.nc", waves[-2:-1])
    for name in config.matched(wave) + config.validated(wave):
        inputs += _ensembles(config, wave, name)
    return Recipe(settings, inputs, _lists(wave))


def _structural(config: Config, reports: StoredReports, wave: int, name: str) -> Recipe:
    """A terminal wave has nothing that predicts the field over the NROY space."""

    def lacks_its_mask() -> bool:
        about = StoredReports().proposal_report(wave, name)
        return not all(Path(str(about.get(key, "."))).exists() for key in ("mask", "picture"))

    verdicts, inputs = reports.verdicts(wave), [in_field(wave, name, "svd.nc")]
    if not verdicts["terminal"]:
        inputs += [in_field(wave, name, each) for each in ("basis.nc", "emulators.nc")]
        inputs += _ensembles(config, wave, name) + _each("nroy.nc", [wave])
    settings = _settings(config, wave, name, "structural_error_sds")
    return Recipe(settings, inputs, [], lacks_its_mask)


def _projections(config: Config, reports: StoredReports, wave: int) -> Recipe:
    settings = config.model_dump(mode="json", include={"projections"})
    inputs = _paths(path for each in config.projections.values() for path in each.inputs.values())
    inputs += _each("design.csv", range(1, wave + 1)) + _each("nroy.nc", [wave])
    inputs += _projected(config, wave - 1)
    inputs += [in_field(wave, name, "basis.json") for name in config.learnt(wave)]
    return Recipe(
        settings | {"runs": reports.runs_digest(wave)}, inputs, _each("runs.json", [wave])
    )


def _calibrate(config: Config, reports: StoredReports, wave: int) -> Recipe:
    """A terminal wave has no NROY space, and its posterior lies in the wave before's."""
    is_terminal, waves = bool(reports.verdicts(wave)["terminal"]), range(1, wave + 1)
    screened = (waves[:-1] if is_terminal else waves)[-2:]
    settings = config.model_dump(mode="json", include={"seed", "constraints"}) | {
        "calibration": (config.calibration or CalibrationSettings()).model_dump(
            mode="json", exclude={"waves"}
        ),
        "priors": {
            name: each.model_dump(mode="json", include={"prior"})
            for name, each in config.parameters.items()
        },
        "fields": config.matched_so_far(wave),
    }
    inputs = _matched(config, waves, "emulators.nc") + _each("verdicts.json", [wave])
    inputs += _each("nroy.nc", screened) + _each("nroy.json", screened)
    return Recipe(settings, inputs + ([] if is_terminal else _projected(config, wave)))


def _summary(launch: Launch, reports: StoredReports) -> Recipe:
    """It records the whole config itself."""
    settings = {"config": digest(launch.config.model_dump_json())}
    return Recipe(settings, _study_results(launch, reports))


def _report(launch: Launch, reports: StoredReports) -> Recipe:
    return Recipe({}, [*_study_results(launch, reports), SUMMARY])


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


def _settings(
    config: Config, wave: int, name: str, *keys: str, basis: Iterable[str] = ()
) -> dict[str, Any]:
    """Some of a field's settings in a wave, and some of those under its `basis`."""
    wanted: Any = dict.fromkeys(keys, True) | ({"basis": set(basis)} if basis else {})
    return config.matching(name, wave).model_dump(mode="json", include=wanted)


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
    return [in_field(each, name, "ensemble.nc") for each in config.pooled_waves(name, wave)]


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
    "svd": _svd,
    "terminal_check": _terminal_check,
    "rotation": _rotation,
    "emulators": _emulators,
    "structural": _structural,
}
