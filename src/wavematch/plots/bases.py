"""Whether a field's basis can represent its observations."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from wavematch.common.text import number
from wavematch.maths.basis.svd import Basis
from wavematch.plots.fields import compared, signed
from wavematch.plots.intervals import against_interval
from wavematch.plots.results import Field, NothingToDraw, Results, Source
from wavematch.plots.style import BLUE, RED, legend_below, log_ticks, panels, styled


@styled
def varmse(study: Source, field: str | None = None, wave: int | None = None) -> Figure:
    """The paper's VarMSE plot: the error left, and the variance explained, by the first vectors.

    Examples
    --------
    >>> figure = plots.varmse(study, "series")
    """
    chosen = _varying(study, field, wave)
    bases, threshold = _bases(chosen), chosen.record["threshold"]
    figure, plots = panels(chosen.title("the basis's error and variance"), len(bases), 2, 3.2, 0.9)
    widening = chosen.record.get("noise_widening", 1.0)
    left = {name: each.errors[1:] / widening for name, each in bases.items()}
    least = min(each[-1] for each in left.values())
    label = "error left, or T / 100" if least < threshold / 100 else "error left"
    twins = [plot.twinx() for plot in plots]
    for plot, twin, (name, basis) in zip(plots, twins, bases.items(), strict=True):
        counts = np.arange(1, basis.svd.rank + 1)
        errors = np.maximum(left[name], threshold / 100)
        plot.plot(counts, errors, ".-", color=RED, markersize=4, label=label)
        plot.axhline(threshold, color=RED, linestyle="--", label=f"threshold, T = {threshold:.5g}")
        plot.axvline(basis.q, color="0.3", linestyle=":", label="truncation")
        twin.plot(counts, np.cumsum(basis.shares), color=BLUE, label="variance explained")
        twin.set_ylim(0, 1.03)
        twin.set_ylabel("variance explained", color=BLUE)
        twin.yaxis.set_major_formatter(PercentFormatter(1))
        twin.spines["right"].set_visible(True)
        error = basis.error / widening
        side = "within" if error <= threshold else "above"
        plot.set_title(
            f"{name}: {basis.q} kept, with an error of {number(round(error, 2), 5)}, {side} T"
        )
        plot.set(xlabel="vectors", yscale="log")
        plot.set_ylabel("reconstruction error", color=RED)
        plot.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    errors = np.concatenate([[threshold], *left.values()])
    for plot in plots:
        plot.set_ylim(max(errors.min(), threshold / 100) / 1.25, errors.max() * 1.25)
        log_ticks(plot.yaxis)
    legend_below(figure, [*plots, *twins])
    return figure


@styled
def reconstructions(study: Source, field: str | None = None, wave: int | None = None) -> Figure:
    """The observations, the runs' mean, and the closest that each basis comes.

    Examples
    --------
    >>> figure = plots.reconstructions(study, "series")
    """
    chosen = Results.of(study).field(field, wave)
    arrays = {"mean of the runs": chosen.on_grid(chosen.svd.pool.mean.values)}
    for name, basis in _bases(chosen).items():
        weights = basis.vectors[:, : basis.q] @ basis.observed[: basis.q]
        arrays[f"closest by the {name} ({basis.q} kept)"] = chosen.blend(weights)
    what = "what the basis can make"
    if "interval" in chosen.record:
        return against_interval(chosen, what, arrays)
    return compared(chosen.title(what), {"observations": chosen.observed} | arrays, chosen.label)


@styled
def basis_vectors(
    study: Source, field: str | None = None, wave: int | None = None, count: int = 4
) -> Figure:
    """The leading vectors of the basis in use, each scaled to a largest size of 1.

    Parameters
    ----------
    study : HistoryMatch, Study or path
    field : str, optional
        By default the only one.
    wave : int, optional
        By default the last that has what this shows.
    count : int, default 4
        How many vectors to show, at most.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = plots.basis_vectors(study, "series")
    """
    chosen = _varying(study, field, wave)
    basis, arrays = chosen.basis.basis, {}
    for k, values in enumerate(chosen.leading_patterns(max(count, 1))):
        kind = " (rotated)" if k < basis.steps else ""
        name = f"vector {k + 1}{kind}: {number(100 * basis.shares[k], 2)}% of the variance"
        arrays[name] = values / np.abs(values).max()
    return signed(chosen.title("the leading patterns"), arrays, "relative size")


def _varying(study: Source, field: str | None, wave: int | None) -> Field:
    chosen = Results.of(study).field(field, wave, "runs that differ", "q")
    if chosen.record["cells"] == 1:
        raise NothingToDraw(f"{chosen.name} is one number, so it has no basis to draw.")
    return chosen


def _bases(field: Field) -> dict[str, Basis]:
    used = field.basis.basis
    if not used.steps:
        return {"SVD basis": used}
    total_variance = field.record["total_variance"]
    return {"SVD basis": field.svd.truncated(total_variance), "rotated basis": used}
