"""Write a study in memory as a study's folder, from which the workflow carries on."""

import shutil
from collections.abc import Mapping
from contextlib import chdir
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from wavematch.bundle import add_workflow
from wavematch.common.errors import InputError
from wavematch.common.layout import ARCHIVE, REPORT, RESULTS, SUMMARY, in_wave
from wavematch.config.sources import InMemory
from wavematch.engine.outcomes import analysed_waves, calibrations, is_projected, outcome
from wavematch.inputs.settings.loading import CONFIG_FILE, input_files, load_config
from wavematch.notebook.memory import Memory
from wavematch.notebook.progression import drawn
from wavematch.notebook.settings import Settings, with_files, write_content
from wavematch.runs import archive, patterns, states
from wavematch.runs.run_files import save_run
from wavematch.runs.states import State
from wavematch.simulators import commands
from wavematch.simulators.functions import module_file
from wavematch.storage.checksums import stamp
from wavematch.storage.config_file import write_config
from wavematch.storage.files import whole, write_json
from wavematch.storage.folder import Folder
from wavematch.storage.locks import is_driven
from wavematch.workflow.steps.collect import collect
from wavematch.workflow.steps.design import design
from wavematch.workflow.steps.summary import summary


@dataclass
class Home:
    """A folder that holds this study.

    seen: its config and its runs, as they were when it was last opened or saved.
    written: by path, what has been written there from memory.
    """

    folder: Path
    seen: object = None
    written: dict[str, object] = field(default_factory=dict)

    def look(self) -> object:
        return stamp(self.folder / CONFIG_FILE), stamp(self.folder / ARCHIVE)


def save_study(memory: Memory, settings: Settings, home: Home, origin: Path | None) -> None:
    """origin: the folder of the study that was opened, if one was."""
    is_new = home.seen is None
    copies, moved = _named_files(memory, home.folder, with_runs=origin is not None)
    _require_free(home, copies)
    home.folder.mkdir(parents=True, exist_ok=True)
    try:
        with chdir(home.folder), threadpool_limits(1):
            if origin and origin != home.folder and (origin / ARCHIVE).exists():
                shutil.copytree(origin / ARCHIVE, ARCHIVE, copy_function=_copy, dirs_exist_ok=True)
            for path, source in copies.items():
                copy = partial(shutil.copytree, copy_function=_copy, dirs_exist_ok=True)
                (copy if source.is_dir() else _copy)(source, path)
            # The runs come first: all else can be made again from them.
            _write_runs(memory, home)
            write_config(with_files(settings, lambda name: _placed(name, moved, home)))
            if is_new:
                add_workflow(Path())
            _write_results(memory)
    finally:
        home.seen = home.look()


def _require_free(home: Home, copies: Mapping[Path, Path]) -> None:
    folder = home.folder
    if home.seen is None:
        places = [CONFIG_FILE, RESULTS, Path("Snakefile"), *copies]
        taken = [folder / place for place in places if (folder / place).exists()]
        if folder.is_file() or taken:
            raise InputError(
                f"{(taken or [folder])[0]} exists, and nothing was saved. Choose a new folder."
            )
        return
    with chdir(folder):
        if is_driven() or home.look() != home.seen:
            raise InputError(
                f"The study in {folder} has changed since this HistoryMatch last saw it, or is "
                "running, so nothing was saved. Choose a new folder."
            )


def _named_files(
    memory: Memory, folder: Path, with_runs: bool
) -> tuple[dict[Path, Path], dict[str, str]]:
    """The files to copy, as {place: source}, and new names for those that stay where they are.

    A file within the study's root is copied. Runs' outputs may be huge, and are only if asked.
    """
    config = memory.config
    simulators = [each.simulator for each in config.views()]
    existing = [*config.existing_runs.values()]
    existing += [runs for each in config.related.values() for runs in each.existing_runs.values()]
    if folder == memory.root:
        return {}, {}
    outputs = [name for each in existing for name in each.output]
    outputs += [each.study for each in config.related.values() if each.study]
    names = [*config.error_files, *outputs, *(k for each in simulators for k in each.sources)]
    names += [path for each in config.fields.values() for path in each.inputs.values()]
    names += [each.design for each in existing if each.design]
    copies, moved = dict[Path, Path](), dict[str, str]()
    with memory.working():
        names += input_files(config).values()
        sampled = (term.samples for f in config.fields.values() for term in f.sampled.values())
        names += [each.file for each in sampled if each and each.file]
        names += [str(path) for each in simulators for path in commands.programs(each)]
        families = (each.emulator.family for f in config.fields.values() for each in f.versions)
        code = filter(
            None,
            [*(each.python for each in simulators), *(each for each in families if ":" in each)],
        )
        names += map(str, map(module_file, code))
        for name in names:
            if isinstance(name, InMemory) or Path(name).is_absolute():
                continue
            if ".." in Path(name).parts or (name in outputs and not with_runs):
                moved[name] = str(memory.root / name)
            else:
                copies |= {
                    path: memory.root / path
                    for path in patterns.candidates([name.replace("{experiment}", "*")])
                }
    return copies, moved


def _copy(source: str | Path, place: str | Path) -> None:
    """Unless an earlier save has done so."""
    if not Path(place).exists():
        with whole(Path(place)) as scratch:
            shutil.copy2(source, scratch)


def _placed(name: str, moved: Mapping[str, str], home: Home) -> str:
    """The file's name in the saved config. What is held in memory is written there."""
    if isinstance(name, InMemory) and home.written.get(name) is not name.content:
        if (path := Path(name)).exists():
            path.rename(archive.first_free(lambda k: path.with_suffix(f".{k}{path.suffix}")))
        write_content(path, name.content)
        home.written[name] = name.content
    return moved.get(name, str(name))


def _write_runs(memory: Memory, home: Home) -> None:
    for wave, runs in memory.all_runs():
        archive.set_joined(wave, runs.joined)
        if runs.frozen is None:
            continue
        if archive.frozen_design(wave) is None:
            archive.freeze_design(wave, runs.frozen)
        for run, parameters in runs.frozen["runs"].items():
            file, trace = next(iter(runs.located.used.get(run, ())), None), runs.tracebacks.get(run)
            made = file.content if isinstance(file, InMemory) else trace
            name = str(archive.run_file(wave, run))
            if made is None or home.written.get(name) is made:
                continue
            archive.set_aside(wave, run)
            if trace is None:
                save_run(Path(name), made, parameters)
            else:
                states.record_failure(wave, run, State("unmade"), runs.located.failed[run], trace)
            home.written[name] = made


def _write_results(memory: Memory) -> None:
    """Each wave's list of runs and the summary are made from the files, as the workflow's are."""
    config, folder = load_config(), Folder()
    status, last = outcome(memory.config, memory)
    for stale in (SUMMARY, REPORT):
        stale.unlink(missing_ok=True)
    for wave in [last, *(k for _, k in memory.config.parts(last))]:
        if not memory.runs_of(wave) and (frozen := drawn(memory, wave).frozen):
            archive.freeze_design(wave, frozen)
    for wave in range(1, last + 1):
        design(config, wave)
        collect(config, wave, settle=0)
    for wave in analysed_waves(status, last):
        _write_analysis(memory, folder, wave)
    for wave, is_sampled in calibrations(config, status, last).items():
        if is_sampled:
            folder.save_calibration(wave, memory.calibration(wave))
    if status != "stopped":
        summary(config)


def _write_analysis(memory: Memory, folder: Folder, wave: int) -> None:
    config, verdicts = memory.config, memory.verdicts(wave)
    for name in config.read(wave):
        folder.save_ensemble(wave, name, memory.ensemble(wave, name))
    for name in config.matched(wave) + config.validated(wave) if config.related else ():
        folder.save_related(wave, name, memory.related(wave, name))
    if config.learnt(wave):
        folder.save_discrepancies(wave, memory.discrepancies(wave))
    for name in config.matched(wave):
        folder.save_svd(wave, name, memory.svd(wave, name))
        folder.save_terminal_check(wave, name, memory.terminal_check(wave, name))
        folder.save_basis(wave, name, memory.basis(wave, name))
        if not verdicts["terminal"]:
            folder.save_emulators(wave, name, memory.emulators(wave, name))
    write_json(in_wave(wave, "verdicts.json"), verdicts)
    if not verdicts["terminal"]:
        folder.save_nroy(wave, memory.nroy(wave))
    if is_projected(config, memory, wave):
        folder.save_projections(wave, memory.projections(wave))
    for name in verdicts["doubted"]:
        proposal = memory.proposal(wave, name)
        if mask := folder.save_proposal(wave, name, proposal, config.error_files):
            from wavematch.plots.mismatch import draw_regions  # slow to import

            draw_regions(mask)
