"""Where the model misses the observations."""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from wavematch.common.text import number, with_units
from wavematch.engine.matches import run_mismatches
from wavematch.engine.prediction import Predictor
from wavematch.inputs.grids.alignment import conform
from wavematch.plots.fields import signed
from wavematch.plots.intervals import against_interval
from wavematch.plots.results import Field, NothingToDraw, Results, Source
from wavematch.plots.style import as_png, short, styled
from wavematch.storage.files import whole
from wavematch.storage.netcdf import read_dataset

_WHO = {"": "no run and no NROY prediction", "nroy_": "no NROY prediction"}


@styled
def anomalies(study: Source, field: str | None = None, wave: int | None = None) -> Figure:
    """The default and the closest run, less the observations. White is within tolerance.

    If no run is at the default setting, its prediction stands in.

    Examples
    --------
    >>> figure = plots.anomalies(study, "series")
    """
    chosen = Results.of(study).field(field, wave)
    svd = chosen.svd.decomposition
    best = chosen.blend(svd.coordinates[run_mismatches(svd, chosen.record).argmin()])
    runs = _default_run(chosen) | {f"closest run, {short(chosen.record['best_run'])}": best}
    if "interval" in chosen.record:
        return against_interval(chosen, "the runs against the target", runs)
    known = np.isfinite(chosen.svd.tolerance).any()
    tolerance = chosen.on_grid(chosen.svd.tolerance) if known else None
    arrays = {}
    for name, values in runs.items():
        gap = chosen.on_grid(values.values - chosen.observed.values)
        if tolerance is not None:
            beyond = np.count_nonzero(np.abs(gap.values) > tolerance.values)
            name += f"\n{beyond} of {chosen.record['cells']} cells beyond tolerance"
        arrays[name] = gap
    label = with_units("model less observed", chosen.units)
    title = chosen.title("anomalies")
    if tolerance is not None:
        ends = dict.fromkeys(number(float(each)) for each in (tolerance.min(), tolerance.max()))
        title += f", with a tolerance of {' to '.join(ends)}"
    return signed(title, arrays, label, tolerance)


def _default_run(field: Field) -> dict[str, xr.DataArray]:
    results = field.results
    default = results.marks.get("default")
    if default is None or np.isnan(default).any():
        return {}
    for wave in field.pooled_waves:
        runs = results.runs[wave]
        same = np.isclose(runs.design.values, default, rtol=1e-6, atol=0).all(axis=1)
        for run in sorted(set(np.array(runs.design.ids)[same]) & set(runs.used)):
            output = results.history.one_run(wave, field.name, str(run))
            return {f"default run, {short(run)}": conform(output, field.observed, run)[0]}
    if "emulators" not in field.record:
        return {}
    predictor = Predictor.of(results.history, field.wave, field.name)
    predicted = predictor.at(results.space.to_inputs(default[None]))[1][0]
    return {"default setting, as predicted": field.on_grid(predicted)}


@styled
def structural_error(study: Source, field: str | None = None, wave: int | None = None) -> Figure:
    """The cells that are proposed as structural error.

    Examples
    --------
    >>> figure = plots.structural_error(study, "series")
    """
    results = Results.of(study)
    chosen = results.field(field, wave, "a proposed region", "structural_error")
    regions = results.history.proposal(chosen.wave, chosen.name).regions
    if regions is None:
        raise NothingToDraw(f"Wave {chosen.wave} proposes no region for {chosen.name}.")
    return _proposal(regions)


def draw_regions(mask: Path) -> None:
    """Write a picture beside a proposed mask."""
    with whole(mask.with_suffix(".png")) as scratch:
        scratch.write_bytes(as_png(_proposal(read_dataset(mask))))


@styled
def _proposal(proposal: xr.Dataset) -> Figure:
    kinds, about = [kind for kind in _WHO if f"{kind}mask" in proposal], proposal.attrs
    arrays = {}
    for kind in kinds:
        gap, mask = proposal[f"{kind}gap"], proposal[f"{kind}mask"] == 1
        name = f"{_WHO[kind] if len(kinds) > 1 else 'no run'} comes within {about['near']:g} sds"
        count = f"{int(mask.sum())} of {int(gap.count())} cells, in `{kind}mask`"
        arrays[f"{name}\n{count}"] = gap.where(mask | gap.isnull(), 0.0)
    sizes = np.abs([each.values for each in arrays.values()])
    least = xr.full_like(gap, 0.999 * sizes[sizes > 0].min())
    label = with_units("nearest model value less observed", gap.attrs.get("units"))
    title = f"{about['field']}, wave {about['wave']}: proposed structural error"
    return signed(title, arrays, label, least if gap.squeeze().ndim > 1 else None)
