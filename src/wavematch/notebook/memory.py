"""The engine's History in memory. Each record is worked out when it is first asked for."""

import sys
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import xarray as xr
from joblib import cpu_count
from threadpoolctl import ThreadpoolController

from wavematch.common.arrays import FloatArray
from wavematch.common.layout import ARCHIVE, Part, part_name
from wavematch.common.progress import progress
from wavematch.config.schema import Config
from wavematch.config.sources import InMemory
from wavematch.engine.bases.field_basis import check_terminal, choose_basis
from wavematch.engine.bases.field_svd import take_svd
from wavematch.engine.discrepancy import learn_discrepancies
from wavematch.engine.emulators.fitting import fit_emulators
from wavematch.engine.errors.factors import FactorsInMemory
from wavematch.engine.findings.terminal import explained
from wavematch.engine.frozen_design import Draw, draw_for, run_ids
from wavematch.engine.history import History
from wavematch.engine.nroy_space import nroy_after
from wavematch.engine.outcomes import gather_verdicts, together
from wavematch.engine.projections import project, units_so_far
from wavematch.engine.records import (
    Calibration,
    Design,
    Discrepancies,
    FieldBasis,
    FieldEmulators,
    FieldRelated,
    FieldSvd,
    Nroy,
    Projections,
    Proposal,
)
from wavematch.engine.related import translate
from wavematch.engine.reports import (
    BasisReport,
    CalibrationReport,
    Diagnostics,
    NroyReport,
    ProjectionReport,
    ProposalReport,
    RunList,
    TerminalCheck,
    Verdicts,
)
from wavematch.engine.screening.measuring import find_nroy
from wavematch.engine.screening.structural import propose_regions
from wavematch.inputs.fields.projections import read_projections
from wavematch.inputs.fields.reading import read_field
from wavematch.inputs.formats.run_outputs import RunFiles
from wavematch.inputs.settings.loading import input_files
from wavematch.maths.design.space import Space
from wavematch.maths.nroy.membership import NroySpace
from wavematch.notebook.wave_runs import WaveRuns
from wavematch.runs.inventory import NO_OUTPUT, Inventory, examine, listed, shortage, unvaried_in
from wavematch.runs.related_runs import related_fields
from wavematch.storage.checksums import stamp
from wavematch.workflow.jobs.watched_config import Settings, are_unchanged, watched

_T = TypeVar("_T")
# For screening, as in the workflow.
_MOST_THREADS = 16


# (kind, wave), or (kind, wave, field).
_Key = tuple[Any, ...]


class _Record(NamedTuple):
    """settings, others: all that was read of the config, and of the other records, to make it."""

    value: Any
    settings: Settings
    others: set[_Key]


class Memory:
    """root: the folder that the config's paths start from.

    runs: by wave. A wave's may change only until they are all there and can be used.
    part_runs: the same for the experiments and the related models, by wave and name.
    replaced: by wave, how many earlier designs a study's folder has given up.
    """

    def __init__(self, config: Config, root: Path) -> None:
        self.config, self.root, self.factors = config, root, FactorsInMemory()
        self._config = config  # while a record is made, `config` notes what is read of this
        self.runs: dict[int, WaveRuns] = {}
        self.part_runs: dict[tuple[int, str], WaveRuns] = {}
        self.replaced: dict[int, int] = {}
        self._records: dict[_Key, _Record] = {}
        # What each record that is now being worked out has asked for so far.
        self._asking: list[set[_Key]] = []
        # The size and time of each file on disk, from before any record was made of it.
        self._files: dict[Path, object] = {}
        self._is_working = False

    def under(self, config: Config, first_changed: int) -> "Memory":
        """Another with these runs and that config, which changes no wave before the one named."""
        other = Memory(config, self.root)
        other.factors, other.replaced, other._files = self.factors, self.replaced, self._files
        other.runs, other.part_runs = dict(self.runs), dict(self.part_runs)
        # One more wave may bring in a field, which the earlier runs must then have too.
        if all(config.read(wave) == self.config.read(wave) for wave in range(1, first_changed)):
            other._records = {key: v for key, v in self._records.items() if key[1] < first_changed}
        return other

    def inherit(self, before: "Memory") -> None:
        """Take over those of another's records that this config would make the same."""
        sections = {"parameters", "related", "experiments"}  # which shape the runs themselves
        old, new = (each.config.model_dump(include=sections) for each in (before, self))
        if repr(old) != repr(new) or any(stamp(k) != each for k, each in self._files.items()):
            self._files = {}
            return

        @cache
        def stays(key: _Key) -> bool:
            record = before._records.get(key)
            if record is None or not all(map(tells_the_same, record.others - {key})):
                return False
            return are_unchanged(record.settings, self.config)

        def tells_the_same(key: _Key) -> bool:
            """Every field has a say in which runs are used, but its settings seldom change them."""
            is_of_runs, wave = key[0] in ("inventory", "list"), int(key[1])
            return stays(key) or (is_of_runs and self.run_list(wave) == before.run_list(wave))

        self._records |= {key: each for key, each in [*before._records.items()] if stays(key)}

    def note_files(self) -> None:
        """Call this before new files are read, so that `inherit` sees any later edit of them."""
        terms = (term for each in self.config.fields.values() for term in each.sampled.values())
        names: set[Any] = {*input_files(self.config).values()}
        names |= {name for term in terms for name in term.files.values()}
        names |= {Path(each.study, ARCHIVE) for each in self.config.related.values() if each.study}
        for _, runs in self.all_runs():
            names |= {name for files in runs.located.used.values() for name in files}
        paths = (self.root / name for name in names if not isinstance(name, InMemory))
        self._files = {path: stamp(path) for path in paths} | self._files

    def forget(self, wave: int) -> None:
        """Call this when a wave's runs have changed."""
        self._records = {key: each for key, each in self._records.items() if key[1] < wave}

    @contextmanager
    def working(self) -> Iterator[None]:
        """As in a job: in the study's folder, and on one BLAS thread, for the very same numbers."""
        if self._is_working:
            yield
            return
        self._is_working = True
        try:
            with chdir(self.root), _libraries(len(sys.modules)).limit(limits=1):
                yield
        finally:
            self._is_working = False

    def draw(self, wave: int) -> Draw:
        return draw_for(self.config.part_of(wave), wave, self.replaced.get(wave, 0))

    def runs_of(self, wave: int) -> WaveRuns | None:
        """Of the simulator whose wave that is, if they have their design."""
        if isinstance(wave, Part):
            return self.part_runs.get((int(wave), wave.name))
        return self.runs.get(wave)

    def set_runs(self, wave: int, runs: WaveRuns) -> None:
        self.forget(wave)
        if isinstance(wave, Part):
            self.part_runs[int(wave), wave.name] = runs
        else:
            self.runs[wave] = runs

    def all_runs(self) -> list[tuple[int, WaveRuns]]:
        parts = [(Part(*key), each) for key, each in self.part_runs.items()]
        return [*self.runs.items(), *parts]

    def inventory(self, wave: int) -> Inventory:
        def look_at_outputs() -> Inventory:
            runs, config = cast(WaveRuns, self.runs_of(wave)), self.config.part_of(wave)
            located, excluded = runs.located, runs.excluded
            inventory = replace(
                located,
                used={run: files for run, files in located.used.items() if run not in excluded},
                failed=dict(located.failed),
                waiting=dict(located.waiting),
                overdue=dict(located.overdue),
                notes=list(located.notes),
                unvaried=unvaried_in(config, runs.design.settings()),
            )
            if not located.waiting:
                examine(config, wave, inventory)
            return inventory

        return self._kept(("inventory", wave, part_name(wave)), look_at_outputs)

    def run_list(self, wave: int) -> RunList:
        def of_all() -> RunList:
            lists = {part_name(k): self.part_list(k) for _, k in self.config.parts(wave)}
            ids = self.runs[wave].design.ids if wave in self.runs else []
            return together(self.config, ids, lists)

        return self._kept(("list", wave), of_all)

    def part_list(self, wave: int) -> RunList:
        """That of the one simulator whose wave that is."""
        if (runs := self.runs_of(wave)) is None:
            waiting = dict.fromkeys(run_ids(wave, self.draw(wave)), NO_OUTPUT)
            return RunList(used={}, left_out={}, waiting=waiting, refusal=None, notes=[])
        inventory = self.inventory(wave)
        if stop := shortage(config := self.config.part_of(wave), wave, inventory):
            is_few = len(inventory.failed) <= config.allowed_failed(len(inventory))
            remedy = "raise max_failed_share with `reconfigure`"
            remedy = (
                "give more runs, or fix some parameters with `reconfigure`" if is_few else remedy
            )
            mend = "Mend the cause and make those runs again or, to go on without them,"
            mend = mend if inventory.failed else "To go on,"
            stop = f"The study cannot go on: {stop}\n{mend} {remedy}."
        return listed(runs.design.ids, inventory, runs.excluded, stop)

    def run_files(self, wave: int) -> RunFiles:
        """Of the runs that are used."""
        parts = [k for _, k in self.config.parts(wave) if part_name(k) not in self.config.related]
        own = {part_name(k) or None: self.inventory(k).files for k in parts}
        first = next(iter(own.values()))
        by_run = {run: first.by_run.get(run, ()) for run in self.run_list(wave)["used"]}
        return RunFiles(by_run, first.stacked, own if self.config.experiments else {})

    def share_avoided(self, wave: int) -> float:
        frozen = self.runs[wave].frozen
        return frozen["share_avoided"] if frozen else 0.0

    def has_design(self, wave: int) -> bool:
        return wave in self.runs

    def design(self, wave: int, space: Space) -> Design:
        return Design.from_settings(self.runs[wave].design.settings(), space)

    def ensemble(self, wave: int, field: str) -> xr.Dataset:
        def read() -> xr.Dataset:
            files, settings = self.run_files(wave), self.config.fields[field]
            with progress(f"wave {wave}, reading {field}", len(files.by_run), "runs") as advance:
                sampled = self.config.sampled(field, wave)
                return read_field(
                    field,
                    settings,
                    files.by_run,
                    files.stacked,
                    advance,
                    sampled,
                    files.experiments,
                )

        ensemble = self._kept(("ensemble", wave, field), read)
        ensemble["output"].values.flags.writeable = False
        return ensemble

    def observed(self, wave: int, field: str) -> FloatArray:
        return self.ensemble(wave, field)["observed"].values

    def one_run(self, wave: int, field: str, run: str) -> xr.DataArray:
        return self.ensemble(wave, field)["output"].sel(run=[run])

    def related(self, wave: int, field: str) -> FieldRelated:
        def made(part: int) -> tuple[Design, RunFiles]:
            return cast(WaveRuns, self.runs_of(part)).design, self.inventory(part).files

        def read_and_translate() -> FieldRelated:
            fields = related_fields(self.config, wave, field, self.ensemble(wave, field), made)
            return translate(self.config, self, wave, field, fields)

        return self._kept(("related", wave, field), read_and_translate)

    def discrepancies(self, wave: int) -> Discrepancies:
        return self._kept(("learnt", wave), lambda: learn_discrepancies(self.config, self, wave))

    def svd(self, wave: int, field: str) -> FieldSvd:
        svd = self._of_field(take_svd, wave, field)
        svd.patterns.flags.writeable = False  # type: ignore[attr-defined]
        return svd

    def terminal_check(self, wave: int, field: str) -> TerminalCheck:
        return self._of_field(check_terminal, wave, field)

    def basis(self, wave: int, field: str) -> FieldBasis:
        return self._of_field(_explained_basis, wave, field)

    def basis_report(self, wave: int, field: str) -> BasisReport:
        return self.basis(wave, field).report

    def verdicts(self, wave: int) -> Verdicts:
        return gather_verdicts(self.config, self, wave)

    def emulators(self, wave: int, field: str) -> FieldEmulators:
        return self._of_field(fit_emulators, wave, field)

    def diagnostics(self, wave: int, field: str) -> Diagnostics:
        return self.emulators(wave, field).report

    def predictors(self, wave: int, field: str) -> tuple[FieldBasis, FieldEmulators]:
        return self.basis(wave, field), self.emulators(wave, field)

    def nroy(self, wave: int) -> Nroy:
        threads = min(cpu_count(), _MOST_THREADS)
        return self._kept(("nroy", wave), lambda: find_nroy(self.config, self, wave, threads))

    def nroy_report(self, wave: int) -> NroyReport:
        return self.nroy(wave).report

    def nroy_space(self, wave: int) -> tuple[NroySpace, Space]:
        return self._kept(("space", wave), lambda: nroy_after(self, wave))

    def projections(self, wave: int) -> Projections:
        def read_and_project() -> Projections:
            files, units = self.run_files(wave), units_so_far(self.config, self, wave)
            new = read_projections(
                self.config, wave, files.by_run, files.stacked, units, files.experiments
            )
            return project(self.config, self, wave, new)

        return self._kept(("projections", wave), read_and_project)

    def projection_report(self, wave: int) -> dict[str, ProjectionReport]:
        return self.projections(wave).report

    def proposal(self, wave: int, field: str) -> Proposal:
        return self._of_field(propose_regions, wave, field)

    def proposal_report(self, wave: int, field: str) -> ProposalReport:
        return self.proposal(wave, field).report

    def calibration(self, wave: int) -> Calibration:
        from wavematch.engine.posterior import sample_posterior  # slow to import

        return self._kept(("calibration", wave), lambda: sample_posterior(self.config, self, wave))

    def calibration_report(self, wave: int) -> CalibrationReport:
        return self.calibration(wave).report

    def _of_field(
        self, make: Callable[[Config, History, int, str], _T], wave: int, field: str
    ) -> _T:
        key = (make.__name__, wave, field)
        return self._kept(key, lambda: make(self.config, self, wave, field))

    def _kept(self, key: _Key, make: Callable[[], _T]) -> _T:
        if self._asking:
            self._asking[-1].add(key)
        if key not in self._records:
            outer, (handed, settings) = self.config, watched(self._config)
            self._asking.append(others := set[_Key]())
            self.config = handed
            try:
                with self.working():
                    self._records[key] = _Record(make(), settings, others)
            finally:
                self.config = outer
                self._asking.pop()
        return cast(_T, self._records[key].value)


@lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """Finding them takes longer than most records do, so it waits until more has been imported."""
    return ThreadpoolController()


def _explained_basis(config: Config, history: History, wave: int, field: str) -> FieldBasis:
    return explained(config, wave, field, choose_basis(config, history, wave, field))
