"""Propose the cells that no run and no NROY prediction comes near, as a mask for the config."""

import numpy as np
import xarray as xr

from wavematch.common.arrays import FloatArray
from wavematch.config.schema import Config
from wavematch.engine.history import History
from wavematch.engine.outcomes import obstacle
from wavematch.engine.prediction import Predictor
from wavematch.engine.records import Proposal
from wavematch.engine.reports import ProposalReport, proposes_cells
from wavematch.inputs.grids import Patch
from wavematch.inputs.grids.patches import worst_patches
from wavematch.maths.design.space import Space
from wavematch.maths.nroy.structural import beyond_chance, gaps

_POINTS = 2000
# By the prefix of their names.
_MASKS = {
    "": "1 where no run and no NROY prediction comes near the observations",
    "nroy_": "1 where no NROY prediction comes near the observations",
}


def propose_regions(config: Config, history: History, wave: int, field: str) -> Proposal:
    svd, sds = history.svd(wave, field), config.matching(field, wave).structural_error_sds
    grid, used = svd.pool.mean, svd.pool.used
    observed, gap, sd = svd.observed[used], svd.runs_gap[used], svd.stated_sd[used]
    by_prefix = {"": gap}
    if not obstacle(history, wave):
        predicted = _predicted_range(history, wave, field)
        by_prefix["nroy_"] = gaps(*predicted, observed)
        both = [observed + gap, *predicted]
        by_prefix[""] = gaps(np.min(both, axis=0), np.max(both, axis=0), observed)

    def on_grid(values: np.ndarray, fill: float, **attrs: str) -> xr.Variable:
        whole = np.full(grid.shape, fill, values.dtype)
        whole[used] = values
        return xr.Variable(grid.dims, whole, attrs)

    units = {key: str(each) for key, each in grid.attrs.items() if key == "units"}
    regions = xr.Dataset(coords=grid.coords, attrs={"field": field, "wave": wave, "near": sds})
    for kind, gap in by_prefix.items():
        far = beyond_chance(gap / sd, sds)
        regions[f"{kind}mask"] = on_grid(far.astype(np.int8), 0, long_name=_MASKS[kind])
        regions[f"{kind}gap"] = on_grid(gap, np.nan, long_name="nearest less observed", **units)

    cells, patches = _marked(regions["mask"], regions["gap"])
    report = ProposalReport(sds=sds, near=sds, cells=cells, patches=patches)
    if units:
        report["units"] = units["units"]
    if "nroy_" in by_prefix:
        report["nroy_cells"], report["nroy_patches"] = _marked(
            regions["nroy_mask"], regions["nroy_gap"]
        )
    return Proposal(regions if proposes_cells(report) else None, report)


def _marked(mask: xr.DataArray, gap: xr.DataArray) -> tuple[int, list[Patch]]:
    return int(mask.sum()), worst_patches(gap.where(mask), 5)


def _predicted_range(history: History, wave: int, field: str) -> tuple[FloatArray, FloatArray]:
    """The lowest and the highest mean over the NROY space, in the cells that are used."""
    predictor = Predictor.of(history, wave, field)
    space = Space.from_ranges(history.emulators(wave, field).ranges)
    points = space.to_inputs(history.nroy(wave).settings(space.names)[:_POINTS])
    ends = [(means.min(axis=0), means.max(axis=0)) for _, means, _ in predictor.cells(points)]
    lowest, highest = np.hstack(ends)[:, predictor.basis.pool.used.ravel()]
    return lowest, highest
