"""Whether the emulators can be trusted, and what they have learned."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from wavematch.common.arrays import FloatArray
from wavematch.engine.importance import importance
from wavematch.maths.nroy.implausibility import FieldImplausibility
from wavematch.plots.intervals import shade_interval
from wavematch.plots.results import Field, Results, Source
from wavematch.plots.style import BLUE, GREEN, RED, SKY, legend_below, panels, short, styled

# Emulators that get a plot of their own. With error axes, the first are those that err most.
_SHOWN = 3
_FIELDS = 24
_PARAMETERS = 30


@styled
def leave_one_out(study: Source, field: str | None = None, wave: int | None = None) -> Figure:
    """Each run against its prediction from the others.

    Focused emulators are meant only for runs near the observations, so only those are shown.

    Examples
    --------
    >>> figure = plots.leave_one_out(study, "series")
    """
    chosen = Results.of(study).field(field, wave, "emulators", "emulators")
    emulators = chosen.implausibility.emulators
    actual, (errors, variances) = emulators.outputs, emulators.leave_one_out()
    rows, title = emulators.tested_runs, "each run, predicted from the others"
    if len(rows) < len(actual):
        title = f"the {len(rows)} closest runs, each predicted from the others"
    shown = (each[rows] for each in (actual, actual - errors, variances))
    return _checks(chosen.title(title), chosen.implausibility, *shown)


@styled
def out_of_sample(study: Source, field: str | None = None, wave: int | None = None) -> Figure:
    """A wave's runs against what the wave before predicted of them.

    Examples
    --------
    >>> figure = plots.out_of_sample(study, "series")
    """
    results = Results.of(study)
    chosen = results.field(field, wave, "a test on new runs", "out_of_sample")
    before = Field(results, chosen.name, chosen.wave - 1).implausibility
    actual = results.history.emulators(chosen.wave, chosen.name).new_outputs
    if actual is None:
        assert chosen.basis.pool.new_coefficients is not None
        actual = chosen.basis.pool.new_coefficients @ before.emulators.axes
    title = chosen.title(f"the new runs, as wave {chosen.wave - 1} predicted them")
    inputs = results.inputs(chosen.wave)
    predicted = before.emulators.predict(inputs[chosen.basis.pool.among_last(len(inputs))])
    return _checks(title, before, actual, *predicted)


def _checks(
    title: str,
    field: FieldImplausibility,
    actual: FloatArray,
    means: FloatArray,
    variances: FloatArray,
) -> Figure:
    """The arrays are (runs, emulators)."""
    q, sds = actual.shape[1], np.sqrt(np.maximum(variances, 1e-300))
    scores = (actual - means) / sds
    missed = np.abs(scores) > 1.96
    figure, plots = panels(title, min(q, _SHOWN) + 1, _SHOWN + 1, 2.5, 0.9)
    for j, plot in enumerate(plots[:-1]):
        for rows, colour, marker, label in (
            (~missed[:, j], BLUE, "o", "run within its 95% interval"),
            (missed[:, j], RED, "s", "run outside it"),
        ):
            x, y, reach = actual[rows, j], means[rows, j], 1.96 * sds[rows, j]
            plot.vlines(x, y - reach, y + reach, colors=colour, alpha=0.35, linewidths=0.8)
            plot.plot(x, y, marker, color=colour, markersize=2.5, label=label)
        plot.axline((actual[0, j],) * 2, slope=1, color="0.4", linewidth=0.7)
        if field.interval:
            shade_interval(plot, *field.interval.ends(field.observed[j]), "the target")
        else:
            plot.axvline(field.observed[j], color=GREEN, linestyle="--", label="observations")
        aside = ", set aside" if field.set_aside[j] else ""
        plot.set(title=f"emulator {j + 1}{aside}", xlabel="actual (error sds)")
    plots[0].set_ylabel("predicted")
    _all_scores(plots[-1], scores, missed)
    legend_below(figure, plots)
    return figure


def _all_scores(plot: Axes, scores: FloatArray, missed: np.ndarray) -> None:
    n, q = scores.shape
    across = np.arange(1, q + 1) + np.linspace(-0.3, 0.3, n)[:, None]
    plot.axhspan(-1.96, 1.96, color="0.92")
    plot.plot(across[~missed], scores[~missed], "o", color=BLUE, markersize=1.3)
    plot.plot(across[missed], scores[missed], "s", color=RED, markersize=2)
    plot.set(xlabel="emulator", ylabel="miss, in its own sds", xlim=(0.5, q + 0.5))
    plot.set_title(f"all {q}: {1 - missed.mean():.0%} within")
    plot.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))


@styled
def sensitivity(study: Source, wave: int | None = None) -> Figure:
    """Sobol indices of each field's predicted mean over the whole space, in the errors' norm.

    Examples
    --------
    >>> figure = plots.sensitivity(study)
    """
    results = Results.of(study)
    wave = results.wave(wave, "emulators", lambda each: each["nroy_fraction"] is not None)
    space, fields = results.space, results.waves[wave - 1]["fields"]
    strictest = sorted(fields, key=lambda name: fields[name]["passing_fraction"])[:_FIELDS]
    indices = {name: _indices(Field(results, name, wave)) for name in fields if name in strictest}
    names = np.array(space.names)[space.free]
    order = np.argsort(-np.max([each[1] for each in indices.values()], axis=0), kind="stable")
    rows = order[:_PARAMETERS]
    some = f" ({len(rows)} of {len(names)})" if len(rows) < len(names) else ""
    which = (
        f"the {_FIELDS} fields that rule out the most" if fields.keys() - indices else "each field"
    )
    title = f"Wave {wave}: which parameters drive {which}{some}"
    figure, plots = panels(title, len(indices), 4, 0.8 + 0.2 * len(rows), 0.8)
    for k, (plot, (name, (alone, total))) in enumerate(zip(plots, indices.items(), strict=True)):
        places = np.arange(len(rows))
        plot.barh(places, total[rows], color=SKY, label="with its interactions (total)")
        plot.barh(places, alone[rows], 0.45, color=BLUE, label="alone (first order)")
        plot.set_yticks(places, ["" if k % 4 else short(each) for each in names[rows].tolist()])
        plot.set(
            title=name, xlabel="share of the variance", xlim=(0, 1), ylim=(len(rows) - 0.4, -0.6)
        )
        plot.xaxis.set_major_formatter(PercentFormatter(1))
    legend_below(figure, plots)
    return figure


def _indices(field: Field) -> FloatArray:
    """First-order and total (2, free)."""
    space = field.results.space
    table = importance(field.implausibility, space).loc[np.array(space.names)[space.free]]
    return np.asarray(table[["alone", "total"]]).T
