"""Many fields of one number in one figure, with a row for each."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wavematch.engine.findings.furthest import furthest_fields
from wavematch.engine.matches import run_mismatches
from wavematch.engine.reports import WaveSummary
from wavematch.plots.results import Field, Results, Source
from wavematch.plots.style import BLUE, GREEN, RED, legend_below, panels, short, styled

# With fewer than this, each one's own figures say more.
FEWEST_SCALARS = 10
_ROWS, _COLUMNS = 70, 3
# How far out a run is drawn, in multiples of what matches.
_REACH = 30


def scalars_in(wave: WaveSummary) -> list[str]:
    """The wave's fields of one cell, if they are so many as to share a figure."""
    names = [name for name, field in wave["fields"].items() if field["cells"] == 1]
    return names if len(names) >= FEWEST_SCALARS else []


@styled
def targets(study: Source, wave: int | None = None) -> Figure:
    """Where a wave's runs lie against each of many single numbers. Green is what matches.

    Parameters
    ----------
    study : HistoryMatch, Study or path
    wave : int, optional
        By default the last that has ten or more such fields.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = plots.targets(wide_study)
    """
    results = Results.of(study)
    wave = results.wave(wave, f"{FEWEST_SCALARS} or more fields of one number", scalars_in)
    names = scalars_in(results.waves[wave - 1])
    title = f"Wave {wave}: the runs against each target"
    if len(names) > _COLUMNS * _ROWS:
        title += f", for the {_COLUMNS * _ROWS} of {len(names)} that are missed most"
        ranked = [name for name in furthest_fields(results.waves[wave - 1]) if name in names]
        names = ranked[: _COLUMNS * _ROWS]
    columns = -(-len(names) // _ROWS)
    rows = -(-len(names) // columns)
    figure, plots = panels(title, columns, columns, 0.14 * rows + 0.6)
    for k, plot in enumerate(plots):
        part = names[k * rows : (k + 1) * rows]
        _draw_rows(plot, [Field(results, name, wave) for name in part], rows)
    legend_below(figure, plots)
    return figure


def _draw_rows(plot: Axes, fields: list[Field], rows: int) -> None:
    misses = [np.clip(_misses(field), -_REACH, _REACH) for field in fields]
    across = np.concatenate(misses)
    down = np.concatenate([np.full(len(each), k) for k, each in enumerate(misses)])
    unmet = np.concatenate([np.full(len(each), abs(each).min() > 1) for each in misses])
    plot.axvspan(-1, 1, color=GREEN, alpha=0.15, linewidth=0, label="matches")
    for chosen, colour, label in ((~unmet, BLUE, "a run"), (unmet, RED, "where no run matches")):
        if chosen.any():
            plot.plot(across[chosen], down[chosen], "|", color=colour, markersize=6, label=label)
    plot.set_xscale("symlog", linthresh=1, linscale=0.5)
    ticks = [-_REACH, -10, -3, -1, 0, 1, 3, 10, _REACH]
    plot.set_xticks(ticks, list(map(str, ticks)))
    plot.set_xticks([], minor=True)
    plot.set_yticks(range(len(fields)), [short(field.name, 22) for field in fields], fontsize=7)
    plot.set(xlim=(-1.2 * _REACH, 1.2 * _REACH), ylim=(rows - 0.3, -0.7))
    plot.set_xlabel("model less observed, over what is allowed")


def _misses(field: Field) -> np.ndarray:
    """Each run's, with its sign, on a scale where 1 is the threshold."""
    svd = field.svd.decomposition
    used, rank = field.svd.pool.used.ravel(), svd.rank
    along = field.svd.patterns[:rank].reshape(rank, len(used))[:, used].ravel()
    mean_gap = (field.svd.pool.mean.values - field.observed.values).ravel()[used]
    gaps = svd.coordinates[: len(field.svd.pool.ids)] @ along + mean_gap
    mismatches = run_mismatches(svd, field.record, field.record.get("noise_widening", 1.0))
    return np.sign(gaps) * np.sqrt(mismatches / field.record["threshold"])
