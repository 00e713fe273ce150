"""The steps from a wave's ensembles to its posterior. Each loads, calls the engine and saves.

What is slow to import is imported by the one step that needs it.
"""

import logging

from wavematch.common.errors import InputError
from wavematch.common.layout import part_name
from wavematch.config.schema import Config
from wavematch.engine.bases.field_basis import check_terminal, choose_basis
from wavematch.engine.findings.calibration import declined
from wavematch.engine.findings.terminal import explained
from wavematch.engine.outcomes import declines_calibration, obstacle
from wavematch.engine.records import Design
from wavematch.engine.used_runs import space_of
from wavematch.inputs.formats.run_outputs import RunFiles
from wavematch.storage.folder import Folder

_logger = logging.getLogger(__name__)
_folder = Folder()


def related(config: Config, wave: int, field: str) -> None:
    from wavematch.engine.related import translate
    from wavematch.runs.related_runs import related_fields

    def made(part: int) -> tuple[Design, RunFiles]:
        return _folder.design(part, space_of(config.part(part_name(part)))), _folder.run_files(part)

    fields = related_fields(config, wave, field, _folder.ensemble(wave, field), made)
    _folder.save_related(wave, field, helped := translate(config, _folder, wave, field, fields))
    _logger.info("%s", helped.report)


def discrepancy(config: Config, wave: int) -> None:
    from wavematch.engine.discrepancy import learn_discrepancies

    _folder.save_discrepancies(wave, learnt := learn_discrepancies(config, _folder, wave))
    _logger.info("%s", {field: each.report for field, each in learnt.items()})


def svd(config: Config, wave: int, field: str) -> None:
    from wavematch.engine.bases.field_svd import take_svd

    _folder.save_svd(wave, field, taken := take_svd(config, _folder, wave, field))
    runs, used, rank = len(taken.pool.ids), taken.pool.used, taken.decomposition.rank
    _logger.info("%d runs, %d of %d cells, rank %d.", runs, used.sum(), used.size, rank)


def terminal_check(config: Config, wave: int, field: str) -> None:
    _folder.save_terminal_check(wave, field, check := check_terminal(config, _folder, wave, field))
    _logger.info("%s", check)


def rotation(config: Config, wave: int, field: str) -> None:
    basis = explained(config, wave, field, choose_basis(config, _folder, wave, field))
    _folder.save_basis(wave, field, basis)
    _logger.info("%s", basis.report)


def emulators(config: Config, wave: int, field: str) -> None:
    from wavematch.engine.emulators.fitting import fit_emulators

    _folder.save_emulators(wave, field, fitted := fit_emulators(config, _folder, wave, field))
    _logger.info("%s", fitted.report)


def implausibility(config: Config, wave: int, workers: int) -> None:
    from wavematch.engine.screening.measuring import find_nroy

    _folder.save_nroy(wave, nroy := find_nroy(config, _folder, wave, workers))
    _logger.info("%s", nroy.report)


def structural(config: Config, wave: int, field: str) -> None:
    from wavematch.engine.screening.structural import propose_regions

    proposal = propose_regions(config, _folder, wave, field)
    _logger.info("%s", proposal.report)
    if mask := _folder.save_proposal(wave, field, proposal, config.error_files):
        from wavematch.plots.mismatch import draw_regions

        draw_regions(mask)


def projections(config: Config, wave: int) -> None:
    from wavematch.engine.projections import project, units_so_far
    from wavematch.inputs.fields.projections import read_projections

    files, units = _folder.run_files(wave), units_so_far(config, _folder, wave)
    new = read_projections(config, wave, files.by_run, files.stacked, units, files.experiments)
    _folder.save_projections(wave, projected := project(config, _folder, wave, new))
    _logger.info("%s", projected.report)


def calibrate(config: Config, wave: int) -> None:
    from wavematch.engine.posterior import sample_posterior

    if (status := obstacle(_folder, wave)) and declines_calibration(config, status):
        raise InputError(declined(wave, status))
    _folder.save_calibration(wave, calibration := sample_posterior(config, _folder, wave))
    _logger.info("%s", calibration.report)
