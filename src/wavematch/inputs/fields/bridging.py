"""Bridge two grids. The finer side moves, so that no observation is counted in several cells."""

from collections.abc import Collection
from functools import reduce

import numpy as np
import xarray as xr

from wavematch.common.errors import listing
from wavematch.config.fields import Reading
from wavematch.inputs.fields.observations import bearing_on, listed
from wavematch.inputs.formats import axes
from wavematch.inputs.formats.axes import INSIDE
from wavematch.inputs.grids.collapsing import Step
from wavematch.inputs.grids.edges import are_points, is_rectilinear, is_separable
from wavematch.inputs.grids.measures import are_totals, cell_areas
from wavematch.inputs.grids.regridding import differing_dims, places_of, regrid, sampler
from wavematch.inputs.grids.selection import indexer, select

# The runs move to the observations' map if each of its cells holds this many of the model's.
_FINER = 2.0


def bridged(
    grid: xr.DataArray,
    observed: xr.DataArray,
    settings: Reading,
    collapsed: Collection[str],
    notes: list[str],
) -> tuple[list[Step], xr.DataArray]:
    """What becomes of each run on the grid, and the observations on the cells that result.

    collapsed: the grid's dimensions that a mean, a sum or an integral will take away.
    """
    steps, moved = _bridged(grid, observed, settings, collapsed, notes)
    if not are_totals(grid) or any(_sizes(each) is None for each in (grid, observed)):
        return steps, moved
    # A total is spread over its cell, and gathered again in the other side's.
    notes.append("Each value is the total of its cell, so the regridding adds them up.")
    spread = _scaled(observed.fillna(0), _sizes(observed), -1)
    gathered = _bridged(grid, spread, settings, collapsed, [])[1]

    def stepped(run: xr.DataArray) -> xr.DataArray:
        return reduce(lambda array, step: step(array), steps, run)

    before, after = _sizes(grid), _sizes(stepped(grid))

    def added_up(run: xr.DataArray) -> xr.DataArray:
        totals = _scaled(stepped(_scaled(run.fillna(0), before, -1)), after, 1)
        return totals.where(stepped(run).variable.notnull())

    return [added_up], _scaled(gathered, _sizes(gathered), 1).where(moved.variable.notnull())


def _sizes(array: xr.DataArray) -> xr.Variable | None:
    """The cells' areas as the regridding has them, by their outlines."""
    return cell_areas(array.drop_vars(axes.AREA, errors="ignore"))


def _scaled(array: xr.DataArray, sizes: xr.Variable | None, power: int) -> xr.DataArray:
    return array if sizes is None else array.copy(data=(array.variable * sizes**power).values)


def _bridged(
    grid: xr.DataArray,
    observed: xr.DataArray,
    settings: Reading,
    collapsed: Collection[str],
    notes: list[str],
) -> tuple[list[Step], xr.DataArray]:
    method, source = str(settings.regrid), settings.observed.file
    steps: list[Step] = []
    sampled = listed(settings.reduce.select, grid)
    may_move = settings.regrid_to == "coarser"
    is_mesh = method == "conservative" and axes.has_corners(observed)
    if are_points(observed) and not is_mesh:
        steps.append(sampler(grid, observed, method))
        grid, places = steps[-1](grid), axes.horizontal_dims(observed)
        empty = int(grid.isnull().all([dim for dim in grid.dims if dim not in places]).sum())
        count = observed.sizes[places[0]]
        notes.append(
            f"The runs are sampled ({method}) at the {count} stations of {source}"
            + (f"; {empty} lie off the model's grid or mask, and are unused." if empty else ".")
        )
    elif (ratio := _fineness(grid, observed, collapsed)) >= _FINER:
        if may_move and (method != "linear" or is_separable(grid)):
            observed = _within_reach(grid, observed, settings)
            steps.append(_onto(grid, places_of(observed), method))
            grid = steps[-1](grid)
            notes.append(f"The runs are regridded ({method}) to the coarser cells of {source}.")
        else:
            notes.append(
                f"Warning: each cell of {source} is spread over about {ratio:.0f} of the model's, "
                "so independent errors count that many times. Correlate the errors, or let "
                "`regrid: conservative` take the runs to its cells."
            )
    across = {*axes.horizontal_dims(grid), *axes.horizontal_dims(observed)} if steps else set()
    sparse = [
        dim
        for dim in differing_dims(observed, grid)
        if may_move and dim not in {*axes.horizontal_dims(grid), *sampled, *collapsed}
        if _is_sparser(observed[dim].values, grid[dim].values)
    ]
    for dim in sparse:
        low, high = (grid[dim].values.min(), grid[dim].values.max())
        inside = (observed[dim].values >= low) & (observed[dim].values <= high)
        observed = observed.isel({dim: inside})
        steps.append(
            _onto(
                grid,
                observed[dim],
                "linear"
                if method == "conservative" and not _is_of_cells(observed, dim)
                else method,
            )
        )
        grid, beyond = steps[-1](grid), np.count_nonzero(~inside)
        notes.append(
            f"The runs are taken ({method}) to the {inside.sum()} values of `{dim}` in {source}"
            + (f"; {beyond} more lie beyond the runs' own, and are unused." if beyond else ".")
        )
    if not steps:
        notes.append(f"{source} is regridded to the model's cells ({method}).")
        return [], regrid(observed, grid, method, sampled)
    # What is left to move lies along other dimensions, unless the maps have not been bridged.
    places = list(axes.horizontal(observed) or ()) if across else []
    hidden = {name: observed[name].variable for name in places}
    rest, onto = observed.drop_vars(places), grid.drop_vars(places, errors="ignore")
    if moved := differing_dims(rest, onto):
        notes.append(f"{source} is regridded along {listing(moved)} ({method}).")
    return steps, regrid(rest, onto, method, sampled).assign_coords(hidden)


def _is_of_cells(observed: xr.DataArray, dim: str) -> bool:
    """Whether its values are means between edges, and not readings at points."""
    return axes.has_bounds(observed, dim) or "latitude" in axes.meanings_of(observed[dim])


def _is_sparser(theirs: np.ndarray, ours: np.ndarray) -> bool:
    """Where the two overlap."""
    counts = [
        np.count_nonzero((a >= b.min()) & (a <= b.max()))
        for a, b in ((theirs, ours), (ours, theirs))
    ]
    return bool(0 < counts[0] < counts[1] or (counts[0] > 0 and not counts[1]))


def _fineness(grid: xr.DataArray, observed: xr.DataArray, collapsed: Collection[str]) -> float:
    """How many of the model's cells one of the observations' holds. 0 if that does not matter."""
    across = axes.horizontal_dims(grid)
    if not (across and axes.horizontal(observed)) or set(across) & set(collapsed):
        return 0.0
    maps = [places_of(each) for each in (grid, observed)]
    if any(min(each.shape) < 2 for each in maps):
        return 0.0
    sizes = [_sizes(each) for each in maps]
    if sizes[0] is None or sizes[1] is None:
        return 0.0
    # Cells shrink towards the poles, so they are compared at the latitudes that both have.
    norths = [
        each[(axes.horizontal(each) or "")[0]].variable.set_dims(dict(each.sizes)) for each in maps
    ]
    low, high = max(each.min() for each in norths), min(each.max() for each in norths)
    usual = []
    for size, north in zip(sizes, norths, strict=True):
        assert size is not None
        shared = size.where((north >= low) & (north <= high))
        usual.append(float((shared if shared.count() else size).mean()))
    return usual[1] / usual[0] + 1e-6


def _within_reach(grid: xr.DataArray, observed: xr.DataArray, settings: Reading) -> xr.DataArray:
    """The part of the observations' map that the field selects, and that the runs' grid covers."""
    across = set(axes.horizontal_dims(observed))
    selection = bearing_on(places_of(observed), settings.reduce.select)
    ranges = {key: each for key, each in selection.items() if isinstance(each, dict)}
    observed = select(observed, ranges)
    if INSIDE in observed.coords:
        observed = observed.where(observed[INSIDE]).drop_vars(INSIDE)
    ours = places_of(grid)
    covered = _onto(ours, places_of(observed), str(settings.regrid))(ours)
    rows = {dim: np.flatnonzero(covered.notnull().any(across - {dim})) for dim in across}
    return observed.isel({dim: indexer(each) for dim, each in rows.items() if len(each)})


def _onto(grid: xr.DataArray, target: xr.DataArray, method: str) -> Step:
    if axes.horizontal(target) and not (is_rectilinear(grid) and is_rectilinear(target)):
        return sampler(grid, target, method)
    return lambda run: regrid(run, target, method)
