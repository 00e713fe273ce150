"""What a model cannot do: its learnt discrepancy, its trade-offs, and the fields held back."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wavematch.common.text import with_units
from wavematch.engine.findings.conflicts import most_telling
from wavematch.engine.screening.conflicts import Compromise, conflicts_in
from wavematch.engine.screening.scores import Scores
from wavematch.plots.fields import compared, signed
from wavematch.plots.results import NothingToDraw, Results, Source
from wavematch.plots.style import BLUE, MARKS, ORANGE, legend_below, panels, styled

_MOST_PAIRS = 4


@styled
def discrepancy(study: Source, field: str | None = None, wave: int | None = None) -> Figure:
    """What the best fit cannot mend, and the sd of the discrepancy that is learnt from that.

    Examples
    --------
    >>> figure = plots.discrepancy(wrong_study, "y")
    """
    results = Results.of(study)
    chosen = results.field(field, wave, "a learnt discrepancy", "discrepancy")
    learnt = results.history.discrepancies(chosen.wave)[chosen.name]
    if learnt.parts is None:
        raise NothingToDraw(f"{chosen.name} is one number, and the status has its discrepancy.")
    arrays = {
        "the best fit, less the observations": chosen.on_grid(-learnt.gap),
        "the sd of the discrepancy": chosen.on_grid(np.linalg.norm(learnt.sds, axis=0)),
    }
    return signed(chosen.title("the discrepancy, as it is learnt"), arrays, chosen.label)


@styled
def trade_offs(study: Source, wave: int | None = None) -> Figure:
    """What a gain in one field costs in another, for the pairs that pull against each other.

    Parameters
    ----------
    study : HistoryMatch, Study or path
    wave : int, optional
        By default the last whose status has conflicts. Name one to have them worked out.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = plots.trade_offs(wrong_study)
    """
    results = Results.of(study)
    needed = "conflicts" if wave is None else "fields"
    entry = results.waves[results.wave(wave, "conflicts", lambda each: needed in each) - 1]
    about = results.config, results.history, entry["wave"], entry
    conflicts, pairs = entry.get("conflicts") or conflicts_in(*about), {}
    for name in reversed(most_telling(conflicts)):
        if rival := conflicts[name]["pulls_against"]:
            pairs[frozenset([name, rival])] = name, rival
    if not (shown := list(pairs.values())[::-1][:_MOST_PAIRS]):
        raise NothingToDraw(f"No two fields pull against each other in wave {entry['wave']}.")
    compromise = Compromise.of(*about)
    figure, plots = panels("What a gain in one field costs in another", len(shown), 2, 3.6, 0.9)
    for plot, pair in zip(plots, shown, strict=True):
        _draw_pair(plot, compromise, pair, "recommended" if "best" in entry else "closest setting")
    legend_below(figure, plots)
    return figure


def _draw_pair(plot: Axes, compromise: Compromise, pair: tuple[str, str], label: str) -> None:
    scores = compromise.scores
    fields, errors = [scores.fields[k] for k in pair], [scores.errors[k] for k in pair]
    rows = np.intersect1d(fields[0].ids, fields[1].ids, return_indices=True)[1:]
    runs = np.array([error.of_runs[own] for error, own in zip(errors, rows, strict=True)])
    curve = compromise.trade_off(*errors)
    chosen = np.array([e.at(compromise.space.embed(compromise.setting[None])) for e in errors])
    plot.plot(*runs, "o", color="0.65", markersize=3.5, label="a run")
    plot.plot(*curve[:, np.argsort(curve[0])], color=BLUE, label="the best that both can be")
    plot.plot(*chosen, "*", color=ORANGE, markersize=15, markeredgecolor="black", label=label)
    if scores.default is not None:
        default = np.array([[scores.references[name]] for name in pair])
        plot.plot(*default, linestyle="", label="default", **MARKS["default"])
        chosen = np.hstack([chosen, default])
    # The runs that are far off would squeeze the curve into a corner.
    seen = np.hstack([curve, chosen, np.quantile(runs, [0, 0.5], axis=1).T])
    low, high = seen.min(axis=1), seen.max(axis=1)
    across, up = np.column_stack([low - 0.08 * (high - low), high + 0.25 * (high - low)])
    names = [with_units(f"error of {k}", v.units) for k, v in zip(pair, fields, strict=True)]
    plot.set(xlim=across, ylim=up, xlabel=names[0], ylabel=names[1])


@styled
def validation(study: Source, field: str | None = None, wave: int | None = None) -> Figure:
    """A validation field's observations, beside what the default and the recommendation give.

    Parameters
    ----------
    study : HistoryMatch, Study or path
    field : str, optional
        By default the first that has `role: validation`.
    wave : int, optional
        By default the last that has what this shows.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = plots.validation(wrong_study)
    """
    results = Results.of(study)

    def names(wave: int) -> list[str]:
        return [name for name in results.config.validated(wave) if field in (None, name)]

    wanted = f"a recommended setting and {field or 'a field'} for validation"
    wave = results.wave(wave, wanted, lambda each: "best" in each and names(each["wave"]))
    name, best, space = names(wave)[0], results.waves[wave - 1]["best"], results.space
    scores = Scores.of(results.config, results.history, wave)
    own = scores.fields[name]
    chosen = space.to_inputs(space.values_of(best["recommended"]["parameters"])[None])
    arrays = {"observations": own.observed.where(own.used.reshape(own.observed.shape))}
    for label, point in {"default": scores.default, "recommended": chosen}.items():
        if point is not None:
            arrays[f"{label}, as predicted"] = own.observed + own.gap(point[0])
    title = f"{name}, wave {wave}: a field that was not tuned to"
    return compared(title, arrays, with_units(name, own.units))
