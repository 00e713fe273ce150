"""The tables that the status and the report share, as text in rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from wavematch.common.text import number, percent, shown
from wavematch.engine.reports import CalibrationReport, FieldSummary, Quantity, WaveSummary

_WAVES = (
    "wave",
    "runs",
    "NROY",
    "field",
    "cells",
    "verdict",
    "q",
    "basis error",
    "closest run",
    "threshold",
    "passes",
    "rescaled",
)
WAVES_EXPLAINED = (
    "NROY is the share of all settings that is not ruled out yet, and passes is what one field "
    "leaves by itself. Each field is summed up by a basis of q patterns. Its verdict says whether "
    "they can make the observations as they are (svd), only once rotated, or not at all. Basis "
    "error is the least mismatch that they can make. Closest run is the least that a run has made, "
    "and that may be another run for each field."
)


@dataclass(frozen=True)
class Table:
    """words: the columns that hold words, and are aligned on the left."""

    headings: Sequence[str]
    rows: Sequence[Sequence[object]]
    words: Sequence[int] = (0,)


def of_waves(waves: Sequence[WaveSummary]) -> Table:
    rows = list(_wave_rows(waves))
    headings = _WAVES if any(row[-1] for row in rows) else _WAVES[:-1]
    return Table(headings, [row[: len(headings)] for row in rows], (3, 5))


def verdict_of(field: FieldSummary) -> str:
    """A basis that passes the terminal check as it is may still be rotated, to come closer."""
    is_sound = field["verdict"] == "rotated" and field["error_svd"] <= field.get("basis_bound", 0)
    return "svd, then rotated" if is_sound else field["verdict"]


def of_posterior(calibration: CalibrationReport) -> Table:
    def figure(value: float | None, form: str = "") -> str:
        return "-" if value is None else format(value, form) if form else number(value, 5)

    def middle(each: Quantity) -> str:
        shares = (f"{choice} {share:.0%}" for choice, share in each.get("shares", {}).items())
        return ", ".join(shares) or figure(each.get("median"))

    rows = [
        [
            name,
            middle(each),
            *map(figure, (each.get("low"), each.get("high"))),
            figure(each.get("r_hat"), ".3f"),
            figure(each.get("ess_bulk"), ".0f"),
            figure(each.get("ess_tail"), ".0f"),
        ]
        for name, each in calibration["quantities"].items()
    ]
    return Table(("posterior", "median", "2.5%", "97.5%", "R-hat", "bulk ESS", "tail ESS"), rows)


def of_next_runs(calibration: CalibrationReport) -> Table:
    """A column for each setting, since there may be many parameters."""
    runs = calibration["next_runs"]
    rows = [[k, *(shown(run["parameters"][k], 5) for run in runs)] for k in runs[0]["parameters"]]
    rows += [
        ["share of the posterior near it", *(f"{run['share']:.0%}" for run in runs)],
        ["predicted mismatch over the threshold", *(f"{run['mismatch']:.3g}" for run in runs)],
    ]
    return Table(["setting", *(run["run"] for run in runs)], rows)


def _wave_rows(waves: Sequence[WaveSummary]) -> Iterator[list[object]]:
    for wave in waves:
        lead = [wave["wave"], wave["runs"], _share(wave["nroy_fraction"])]
        for name, field in wave["fields"].items():
            least = field["error_basis"] / field.get("noise_widening", 1.0)
            sizes = [least, field["best_run_implausibility"], field["threshold"]]
            facts = [name, field["cells"], verdict_of(field), field["q"]]
            factor = f"x {rescaling['factor']:.3g}" if (rescaling := field["rescaling"]) else ""
            yield [*lead, *facts, *map(_size, sizes), _share(field.get("passing_fraction")), factor]
            lead = ["", "", ""]


def _share(fraction: float | None) -> str:
    return "-" if fraction is None else percent(fraction)


def _size(value: float) -> str:
    return f"{value:.1f}" if value < 1e6 else f"{value:.2e}"
