"""Check a field's observations, errors and settings, on its runs or on a stand-in for one."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from wavematch.common.errors import InputError, blame, counted
from wavematch.common.user_code import find_regressor
from wavematch.config import limits
from wavematch.config.error_terms import ErrorTerm
from wavematch.config.fields import FieldSettings, Matching
from wavematch.config.schema import Config
from wavematch.engine.errors.factors import FactorStore
from wavematch.engine.pooling import Pooled
from wavematch.inputs.fields.account import account_of, likely_mistakes
from wavematch.inputs.fields.comparison import is_moved
from wavematch.inputs.fields.ensembles import SAMPLES, pool, valid_cells
from wavematch.inputs.fields.observations import prepared
from wavematch.inputs.fields.reading import gather
from wavematch.inputs.fields.samples import require_enough
from wavematch.inputs.formats.cells import Cells
from wavematch.inputs.formats.headings import HEADINGS
from wavematch.inputs.formats.npy import UNLABELLED
from wavematch.inputs.formats.opening import open_source, peek
from wavematch.inputs.formats.pivot import pivot
from wavematch.inputs.formats.variables import variable_of
from wavematch.maths.basis.rescaling import chi2_quantile
from wavematch.maths.emulation.families import family_named
from wavematch.maths.emulation.focused.regressors import load_regressor
from wavematch.maths.nroy.thresholds import field_threshold
from wavematch.simulators import idealised


def check_field(
    config: Config,
    field: str,
    by_wave: Mapping[int, xr.Dataset],
    runs: int,
    factors: FactorStore,
    in_full: bool = False,
) -> tuple[list[str], list[str]]:
    """Returns its description, and any notes on what the user may not expect.

    in_full: whether the description has the account of what is compared, which is indented.
    by_wave: the ensembles of any runs so far. runs: how many the whole study will have.
    """
    settings, variable = config.fields[field], config.variable(field)
    waves = [wave for wave in range(1, config.waves + 1) if settings.is_compared(wave)]
    if not waves:
        return [], [
            f"it is never matched, since the study has only {counted(config.waves, 'wave')}."
        ]
    ensembles = {f"wave {wave}": each for wave, each in by_wave.items()}
    seen = bool(ensembles) or bool(config.simulator.builtin)
    for key, term in settings.sampled.items():
        with blame(f"fields.{field}.{key}.samples"):
            require_enough(term, settings, variable)
    asked = list(_described(settings))
    if not ensembles and (stand_in := _stand_in(config, field)) is not None:
        with blame(f"fields.{field}"):
            runs_so_far = [("stand-in", "the model", stand_in)]
            sampled = {key: term for key, term in settings.sampled.items() if not term.along}
            ensembles[""] = gather(settings, variable, runs_so_far, 1, sampled)
    if not ensembles:
        return ["its cells and errors are checked at the first run.", *asked], []
    with blame(f"fields.{field}"):
        ensemble = pool(ensembles)
        used, notes = valid_cells(ensemble)
        limits.require_cells("the field", used.size, runs)
    matched = filter(settings.is_matched, waves)
    for key, matching in {config.key(field, w): settings.in_wave(w) for w in matched}.items():
        _check_family(key, matching.emulator.family)
        _check_threshold(key, matching, int(used.sum()))
        if SAMPLES in ensemble or not matching.variability:
            notes += Pooled.of(key, matching, ensemble, factors).notes
    if not seen:
        count = "one observed number" if used.size == 1 else f"{used.sum()} observed cells"
        return [f"{count}; the model's grid is checked at its first run.", *asked], []
    count = f"{used.sum()} of the model's {used.size} cells are valid in the runs and observations."
    count = "it is one number from each run." if used.size == 1 else count
    if not in_full:
        return [count, *asked], list(dict.fromkeys(notes))
    account = [f"  {key + ':':10}{text}" for key, text in account_of(ensemble, used).items()]
    notes += likely_mistakes(ensemble, used) if by_wave else []
    return [count, *account, *asked], list(dict.fromkeys(notes))


def _described(settings: FieldSettings) -> Iterator[str]:
    """What the config makes of it, where that is more than a variable and its observations."""
    observed, variability = settings.observed, settings.variability
    if settings.formula:
        yield f"it is {settings.formula}, worked out in each cell before any mean."
    if observed.is_interval:
        ends = {"at least": observed.min, "at most": observed.max}
        span = " and ".join(f"{key} {end:g}" for key, end in ends.items() if end is not None)
        yield f"it matches if it is {span}{f' {observed.units}' if observed.units else ''}."
    for key, term in settings.errors.items():
        if isinstance(term, ErrorTerm) and (size := term.sd or term.tolerance) and size.percent:
            floor = f", and at least {term.floor:g}" if term.floor else ""
            yield f"its {key} is {size.percent:g}% of each observed value{floor}."
    if variability and variability.replicates:
        count = variability.replicates
        yield f"its variability comes from {count} replicates in wave {settings.pool_from}."
    elif variability and variability.samples:
        yield f"its variability comes from {variability.samples.file}."
    if settings.role == "validation":
        yield "it is for validation, so it is scored but rules nothing out."
    elif settings.is_learnt:
        others = settings.discrepancy and settings.discrepancy.samples
        source = f"{others.file}, and from " if others else ""
        yield f"its discrepancy is learnt from {source}what no setting can mend."


def _check_family(key: str, family: str) -> None:
    if ":" in family:
        with blame(key):
            load_regressor(family, find_regressor)
    elif family not in ("auto", "networks"):
        with blame(f"{key}.emulator.family"):
            family_named(family)


def _check_threshold(key: str, settings: Matching, cells: int) -> None:
    if settings.threshold == "three_sigma" and cells > 1:
        raise InputError(
            f"{key}.threshold: three_sigma is for one number, and would rule out a "
            f"perfect match over these {cells} cells. Use chi2, chebyshev or a number."
        )
    bound = field_threshold(
        settings.threshold, cells, settings.probability, settings.implausibility
    )
    if settings.rescale and (target := chi2_quantile(cells, settings.rescale.quantile)) >= bound:
        raise InputError(
            f"{key}.discrepancy.rescale: the quantile {settings.rescale.quantile:g} brings the "
            f"basis's error to {target:.5g}, and the threshold is only {bound:.5g}. Lower the "
            "quantile, or raise the threshold."
        )


def _stand_in(config: Config, field: str) -> xr.DataArray | None:
    """A run that costs nothing, so that errors can be checked before the first real one."""
    settings, variable = config.fields[field], config.variable(field)
    if settings.formula:
        return None
    if config.simulator.builtin:
        with blame(f"fields.{field}"):
            run = idealised.run(dict.fromkeys(idealised.PARAMETERS, 0.0))
            return variable_of(run, variable, "the idealised function")
    # The observations are their own other side, which lets a wide table through.
    with (
        blame(f"fields.{field}.observed"),
        open_source(
            settings.observed, variable, other=lambda: peek(settings.observed, variable)
        ) as observed,
    ):
        if is_moved(settings) or UNLABELLED in getattr(observed, "attrs", {}):
            return None
        if isinstance(observed, Cells) and HEADINGS in peek(settings.observed, variable):
            return None
        observed = prepared(observed, settings.observed, xr.DataArray(), settings.rename)
        array = pivot(observed) if isinstance(observed, Cells) else observed
        limits.require_cells(str(settings.observed.file), array.size)
        array = array.copy(data=np.zeros(array.shape)).compute()
    array.attrs = {key: value for key, value in array.attrs.items() if key == "units"}
    return array.rename({key: name for key, name in settings.rename.items() if key in array.dims})
