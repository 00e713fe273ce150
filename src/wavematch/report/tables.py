"""The tables that the status and the report share, as text in rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from wavematch.store.files import Record
from wavematch.text import number, percent

_WAVES = (
    "wave",
    "runs",
    "NROY",
    "field",
    "cells",
    "verdict",
    "q",
    "basis error",
    "best run",
    "threshold",
    "passes",
    "rescaled",
)


@dataclass(frozen=True)
class Table:
    """words: the columns that hold words, and are aligned on the left."""

    headings: Sequence[str]
    rows: Sequence[Sequence[object]]
    words: Sequence[int] = (0,)


def of_waves(waves: Sequence[Record]) -> Table:
    rows = list(_wave_rows(waves))
    headings = _WAVES if any(row[-1] for row in rows) else _WAVES[:-1]
    return Table(headings, [row[: len(headings)] for row in rows], (3, 5))


def of_posterior(calibration: Record) -> Table:
    def shown(value: float | None, form: str = "") -> str:
        return "-" if value is None else format(value, form) if form else number(value, 5)

    rows = [
        [
            name,
            *(shown(each.get(key)) for key in ("median", "low", "high")),
            shown(each.get("r_hat"), ".3f"),
            *(shown(each.get(key), ".0f") for key in ("ess_bulk", "ess_tail")),
        ]
        for name, each in calibration["quantities"].items()
    ]
    return Table(("posterior", "median", "2.5%", "97.5%", "R-hat", "bulk ESS", "tail ESS"), rows)


def of_next_runs(calibration: Record) -> Table:
    """A column for each setting, since there may be many parameters."""
    runs = calibration["next_runs"]
    rows = [[k, *(number(run["parameters"][k], 5) for run in runs)] for k in runs[0]["parameters"]]
    rows += [
        ["share of the posterior near it", *(f"{run['share']:.0%}" for run in runs)],
        ["predicted mismatch over the threshold", *(f"{run['mismatch']:.3g}" for run in runs)],
    ]
    return Table(["setting", *(run["run"] for run in runs)], rows)


def _wave_rows(waves: Sequence[Record]) -> Iterator[list[object]]:
    for wave in waves:
        lead = [wave["wave"], wave["runs"], _share(wave["nroy_fraction"])]
        for name, field in wave["fields"].items():
            sizes = [field[key] for key in ("error_basis", "best_run_implausibility", "threshold")]
            facts = [name, field["cells"], field["verdict"], field["q"]]
            factor = f"x {field['rescaling']['factor']:.3g}" if field.get("rescaling") else ""
            yield [*lead, *facts, *map(_size, sizes), _share(field.get("passing_fraction")), factor]
            lead = ["", "", ""]


def _share(fraction: float | None) -> str:
    return "-" if fraction is None else percent(fraction)


def _size(value: float) -> str:
    return f"{value:.1f}" if value < 1e6 else f"{value:.2e}"
