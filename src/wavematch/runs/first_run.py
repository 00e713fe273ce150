"""Only a run shows the model's variables and grid. Spend no more runs if they do not fit."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from wavematch.common.errors import InputError, blame
from wavematch.config.schema import Config
from wavematch.inputs.fields.ensembles import valid_cells
from wavematch.inputs.fields.projections import read_projections
from wavematch.inputs.fields.reading import read_field
from wavematch.inputs.formats.kept import keeping_files
from wavematch.inputs.formats.registry import File
from wavematch.runs import states
from wavematch.runs.inspection import inspect_runs

# This many finished runs show that the model fits.
_ENOUGH = 3


def check_first_run(config: Config, wave: int, run: str) -> bool:
    """True if the model fits, and False if this run is too faulty to say."""
    files, others = {run: states.output_files(config, wave, run)}, _finished(config, wave, but=run)
    if len(others) == _ENOUGH:
        return True
    try:
        return fits_config(config, wave, files)
    except InputError as error:
        # If some other run fits, this one is merely faulty.
        for other in others:
            with suppress(InputError):
                _require_fit(config, wave, {other: states.output_files(config, wave, other)})
                return True
        raise InputError(
            f"{error} The run is kept. If the model itself must change, use `wavematch redesign "
            f"--wave {wave}` afterwards."
        ) from None


@keeping_files()
def fits_config(config: Config, wave: int, files: Mapping[str, Sequence[File]]) -> bool:
    """Raises InputError if a run's output does not fit. False if it is too faulty to say."""
    inspected = inspect_runs(config, wave, files)
    if inspected.faults:
        return False
    if inspected.misfit:
        raise inspected.misfit
    _require_fit(config, wave, files)
    return True


def _finished(config: Config, wave: int, but: str) -> list[str]:
    runs = (run for run in states.wanted_runs(wave) if run != but)
    return [run for run in runs if states.state(config, wave, run).kind == "finished"][:_ENOUGH]


def _require_fit(config: Config, wave: int, files: Mapping[str, Sequence[File]]) -> None:
    for field in config.read(wave):
        sampled = config.sampled(field, wave)
        ensemble = read_field(field, config.fields[field], files, sampled=sampled)
        with blame(f"fields.{field}"):
            valid_cells(ensemble)
    read_projections(config, wave, files)
