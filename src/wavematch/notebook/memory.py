"""The engine's History in memory. Each record is worked out when it is first asked for."""

import sys
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar, cast

import xarray as xr
from joblib import cpu_count
from threadpoolctl import ThreadpoolController

from wavematch.common.arrays import FloatArray
from wavematch.common.layout import Part, part_name
from wavematch.common.progress import progress
from wavematch.config.schema import Config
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
from wavematch.maths.design.space import Space
from wavematch.maths.nroy.membership import NroySpace
from wavematch.notebook.wave_runs import WaveRuns
from wavematch.runs.inventory import NO_OUTPUT, Inventory, examine, listed, shortage, unvaried_in
from wavematch.runs.related_runs import related_fields

_T = TypeVar("_T")
# For screening, as in the workflow.
_MOST_THREADS = 16


class Memory:
    """root: the folder that the config's paths start from.

    runs: by wave. A wave's may change only until they are all there and can be used.
    part_runs: the same for the experiments and the related models, by wave and name.
    replaced: by wave, how many earlier designs a study's folder has given up.
    """

    def __init__(self, config: Config, root: Path) -> None:
        self.config, self.root, self.factors = config, root, FactorsInMemory()
        self.runs: dict[int, WaveRuns] = {}
        self.part_runs: dict[tuple[int, str], WaveRuns] = {}
        self.replaced: dict[int, int] = {}
        # By (kind, wave), or (kind, wave, field).
        self._records: dict[tuple[Any, ...], Any] = {}
        self._is_working = False

    def under(self, config: Config, first_changed: int) -> "Memory":
        """Another with these runs and that config, which changes no wave before the one named."""
        other = Memory(config, self.root)
        other.factors, other.replaced = self.factors, self.replaced
        other.runs, other.part_runs = dict(self.runs), dict(self.part_runs)
        # One more wave may bring in a field, which the earlier runs must then have too.
        if all(config.read(wave) == self.config.read(wave) for wave in range(1, first_changed)):
            other._records = {key: v for key, v in self._records.items() if key[1] < first_changed}
        return other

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
        if stop := shortage(self.config.part_of(wave), wave, inventory):
            stop = (
                f"The study cannot go on: {stop}\nMend the cause and make those runs again or, to "
                "go on without them, raise max_failed_share with `reconfigure`."
            )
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

    def _kept(self, key: tuple[Any, ...], make: Callable[[], _T]) -> _T:
        if key not in self._records:
            with self.working():
                self._records[key] = make()
        return self._records[key]


@lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """Finding them takes longer than most records do, so it waits until more has been imported."""
    return ThreadpoolController()


def _explained_basis(config: Config, history: History, wave: int, field: str) -> FieldBasis:
    return explained(config, wave, field, choose_basis(config, history, wave, field))
