"""Tiny studies, in the shapes that real ensembles and parameter files come in.

A case writes its study in the current folder, and returns what is right.
"""

import itertools
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import f90nml
import numpy as np
import pandas as pd
import xarray as xr
import yaml

from wavematch import HistoryMatch

RANGES = {"gain": {"min": 1.0, "max": 3.0}, "decay": {"min": 0.1, "max": 0.5}}
TRUTH = pd.DataFrame({"gain": [2.1], "decay": [0.28]})
IDS = [f"r{k:02}" for k in range(1, 17)]
UNIT = (np.random.default_rng(4).random((16, 2)).argsort(axis=0) + 0.4) / 16
DESIGN = pd.DataFrame([1, 0.1] + UNIT * [2, 0.4], pd.Index(IDS, name="run"), list(RANGES))
TIMES = np.array([0.5, 1, 2, 3, 5, 8])
SD = 0.05
ENSEMBLE = "results/wave_1/level/ensemble.nc"
RECEIPT, FIRST_RUN = "results/wave_1/receipts/w1_001.json", Path("results/runs/wave_1/w1_001")


def model(settings: pd.DataFrame, times: np.ndarray = TIMES) -> np.ndarray:
    """A water level that falls back after a flood (runs, times)."""
    gain, decay = (settings[[name]].to_numpy() for name in RANGES)
    return (10 + gain * np.exp(-decay * times)).round(6)


RUNS = model(DESIGN)
OBSERVED = model(TRUTH)[0] + SD * np.array([0.5, -0.8, 0.3, 0.9, -0.4, -0.6])


# What is right.


@dataclass(frozen=True)
class Right:
    """fault: what is amiss once the workflow has made `target`, or "" if nothing is.

    words: a regex that `wavematch check` must say, in a warning or, if `refused`, in an error.
    """

    fault: Callable[[], str] | None = None
    target: str = ""
    words: str = ""
    refused: bool = False


def compares(runs: np.ndarray, observed: np.ndarray, design: pd.DataFrame = DESIGN) -> Right:
    """Each setting has these misfits to these observations, under any ids and in any order."""

    def in_order(settings: pd.DataFrame, runs: np.ndarray, observed: np.ndarray) -> np.ndarray:
        rows = np.column_stack([settings[list(RANGES)], np.sort(runs - observed, axis=1)])
        return np.append(rows[rows[:, 0].argsort()], np.sort(observed))

    def fault() -> str:
        ensemble = xr.load_dataset(ENSEMBLE).transpose("run", ...)
        ids = ensemble["run"].values.astype(str)
        table = pd.read_csv("results/wave_1/design.csv", dtype={"run": str}).set_index("run")
        output = ensemble["output"].values.reshape(len(ids), -1)
        values = ensemble["observed"].values.ravel()
        used = np.isfinite(values) & np.isfinite(output).all(axis=0)
        if (shape := output[:, used].shape) != runs.shape:
            return f"it compares {shape} runs by cells, not {runs.shape}"
        found = in_order(table.loc[ids], output[:, used], values[used])
        same = np.allclose(found, in_order(design, runs, observed), rtol=0, atol=1e-5)
        return "" if same else "it compares other values"

    return Right(fault, ENSEMBLE)


def analyses(runs: np.ndarray, observed: np.ndarray, sd: float | np.ndarray = SD) -> Right:
    """Every observation counts, with this sd, and the truth is not ruled out."""

    def fault() -> str:
        field = (match := HistoryMatch(".")).summary["waves"][0]["fields"]["level"]
        best = (((runs - observed) / sd) ** 2).sum(axis=1).min()
        if field["cells"] != len(observed):
            return f"it uses {field['cells']} cells, not {len(observed)}"
        if not np.isclose(found := field["best_run_implausibility"], best, rtol=1e-3):
            return f"the best run's implausibility is {found:.3g}, not {best:.3g}"
        return "" if match.in_nroy(TRUTH).all() else "the truth is ruled out"

    return Right(fault)


def hands_over(fault: Callable[[str, dict[str, float]], str]) -> Right:
    """`fault` is given the text that the first run's model got, and that run's parameters."""
    seen, record = FIRST_RUN / "seen.txt", FIRST_RUN / "parameters.json"
    return Right(lambda: fault(seen.read_text(), json.loads(record.read_text())), RECEIPT)


def fortran_reads(wanted: Mapping[str, float | str], bounds: Mapping[str, list[range]]) -> Right:
    """A program that declares these bounds gets these elements: numbers, or parameters by name."""

    def fault(text: str, parameters: dict[str, float]) -> str:
        found = elements(text, bounds)
        right = {key: parameters.get(str(value), value) for key, value in wanted.items()}
        return "" if found == right else f"the model gets {found}"

    return hands_over(fault)


def elements(text: str, bounds: Mapping[str, list[range]]) -> dict[str, float]:
    """Carry out a namelist's assignments in turn, as Fortran does. f90nml cannot know bounds."""
    groups = re.findall(r"&\w+(.*?)/", re.sub(r"!.*", "", text.lower()), re.DOTALL)
    _, *parts = re.split(r"([a-z][\w%]*(?:\([^)]*\)[\w%]*)?)\s*=", " ".join(groups))
    found = {}
    for target, listed in zip(parts[::2], parts[1::2], strict=True):
        head, subscripts, tail = re.split(r"[()]", target if "(" in target else target + "()")
        spans = list(bounds.get(head + tail, []))
        for k, subscript in enumerate(subscripts.replace(" ", "").split(",") if subscripts else []):
            first, last = subscript.split(":")[:2] if ":" in subscript else [subscript] * 2
            spans[k] = range(int(first or spans[k][0]), int(last or spans[k][-1]) + 1)
        places = (",".join(map(str, each[::-1])) for each in itertools.product(*spans[::-1]))
        values = f90nml.reads(f"&g v = {listed} /")["g"]["v"]
        for value in values if isinstance(values, list) else [values]:
            place = next(places, "past the end")
            if value is not None:
                found[f"{head}({place}){tail}" if place else target] = value
    return found


# Writing studies.


def long_form(runs: np.ndarray = RUNS, times: np.ndarray = TIMES) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([IDS, times], names=["run", "time"])
    return pd.DataFrame({"level": runs.ravel()}, index)


def series(values: np.ndarray = OBSERVED, times: np.ndarray = TIMES) -> pd.DataFrame:
    return pd.DataFrame({"level": values}, pd.Index(times, name="time"))


def write_config(**keys: object) -> None:
    config = {"parameters": RANGES, **keys, "nroy": {"samples": 2000}, "report": False}
    Path("config").mkdir(exist_ok=True)
    Path("config/config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))


def existing(design: str = "design.csv", output: str = "runs.csv", **level: object) -> None:
    """A study of existing runs. Those of the three plain tables that it lacks are written."""
    level = {"observed": "observed.csv", "observation_error": {"sd": SD}, **level}
    write_config(existing_runs={1: {"design": design, "output": output}}, fields={"level": level})
    for name, table in {"design": DESIGN, "runs": long_form(), "observed": series()}.items():
        path = Path(f"{name}.csv")
        if path.name in (design, output, level["observed"]) and not path.exists():
            table.to_csv(path)


def command(action: str, parameters: Mapping[str, object] = RANGES, **simulator: object) -> None:
    """A study whose model only notes what it was given, in seen.txt."""
    series().to_csv("observed.csv")
    line = f"{action} > seen.txt && cp {{study}}/observed.csv {{output}}"
    write_config(
        parameters=parameters,
        runs_per_wave=6,
        simulator={"command": line, "output": "output.csv", **simulator},
        fields={"level": {"observed": "observed.csv", "observation_error": {"sd": SD}}},
    )


def namelist(text: str, place: str = "gain") -> None:
    """A study with the one parameter `gain`, which goes to this place in this namelist."""
    Path("input.nml").write_text(text)
    parameters = {"gain": RANGES["gain"] | {"namelist": place}}
    command("cat {parameter_file}", parameters, parameter_file={"namelist": "input.nml"})


# Controls.


def control_long_table() -> Right:
    """The form that the documentation asks for: run ids, and a row for each run and time."""
    existing()
    return compares(RUNS, OBSERVED)


def control_namelist() -> Right:
    """One element of an array in a plain namelist is tuned, and the others keep their values."""
    namelist("&soil\n  x = 1.5, 2.5, 3.5  ! by layer\n/\n", "x(2)")
    return fortran_reads({"x(1)": 1.5, "x(2)": "gain", "x(3)": 3.5}, {"x": [range(1, 4)]})


# Input that can give a wrong result unnoticed.


def sparse_series_regrid() -> Right:
    """Five readings along a finely stepped model. They are five cells: the runs move to them.

    Spread over the model's steps, their errors count many times over and rule out the truth.
    """
    steps, times = np.linspace(0, 8, 201).round(2), np.array([0.35, 1.5, 2.9, 4.75, 7.1])
    observed = model(TRUTH, times)[0] + SD * np.array([1.5, 1.3, 1.6, 1.4, 1.5])
    long_form(runs := model(DESIGN, steps), steps).to_csv("runs.csv")
    series(observed, times).to_csv("observed.csv")
    existing(regrid="linear")
    return compares(np.array([np.interp(times, steps, run) for run in runs]), observed)


def sd_is_observation() -> Right:
    """One file has the targets and, under its author's own heading, their sds.

    A refusal names that column. The observed values are never the sds.
    """
    sd = np.linspace(0.04, 0.09, len(TIMES))
    series().assign(spread=sd).to_csv("targets.csv")
    existing(observed="targets.csv", observation_error={"sd": "targets.csv"})
    return Right(words="it has time, level, spread.*never taken", refused=True)


def fill_value_run() -> Right:
    """A crashed run is all -9999, with no _FillValue. It is left out."""
    runs = long_form().to_xarray()
    runs["level"].loc["r05"] = -9999
    runs.to_netcdf("runs.nc", encoding={"level": {"_FillValue": None}})
    existing(output="runs.nc")
    return compares(np.delete(RUNS, 4, 0), OBSERVED, DESIGN.drop("r05"))


def unused_column() -> Right:
    """The ensemble varied one more input than the config declares. That column must be named."""
    inflow = np.random.default_rng(1).uniform(0, 2, len(IDS)).round(3)
    DESIGN.assign(inflow=inflow).to_csv("design.csv")
    long_form(RUNS + inflow[:, None]).to_csv("runs.csv")
    existing()
    return Right(words=r"\binflow\b")


def nan_in_runs() -> Right:
    """One run has NaN at two times. Those observations still count for the sound runs."""
    runs = RUNS.copy()
    runs[4, 1:3] = np.nan
    long_form(runs).to_csv("runs.csv", na_rep="NaN")
    existing()
    return analyses(np.delete(RUNS, 4, 0), OBSERVED)


def minus_inf() -> Right:
    """One run took the logarithm of 0 at two times. As with NaN, the rest is used in full."""
    runs = RUNS.copy()
    runs[4, 1:3] = -np.inf
    long_form(runs).to_xarray().to_netcdf("runs.nc")
    existing(output="runs.nc")
    return analyses(np.delete(RUNS, 4, 0), OBSERVED)


# Ordinary tables.


def no_ids() -> Right:
    """Inputs and outputs are two tables with a row for each run, in one order and with no ids."""
    DESIGN.to_csv("design.csv", index=False)
    pd.DataFrame({"peak": RUNS[:, 0], "level": RUNS[:, 3]}).to_csv("runs.csv", index=False)
    existing(observed=float(OBSERVED[3]))
    return compares(RUNS[:, 3:4], OBSERVED[3:4])


def wide_series() -> Right:
    """A row for each run and a column for each time, headed by that time. Some are observed."""
    pd.DataFrame(RUNS, DESIGN.index, TIMES).to_csv("runs.csv")
    series()[1:5].to_csv("observed.csv")
    existing()
    return compares(RUNS[:, 1:5], OBSERVED[1:5])


def runs_as_columns() -> Right:
    """A row for each time and a column for each run, headed by its id, in another order."""
    pd.DataFrame(RUNS.T, series().index, IDS)[IDS[::-1]].to_csv("runs.csv")
    existing()
    return compares(RUNS, OBSERVED)


def hash_header() -> Right:
    """numpy.savetxt puts `# ` before the header, which still names the columns."""
    numbers = np.arange(1, len(IDS) + 1)
    np.savetxt("design.txt", np.column_stack([numbers, DESIGN]), "%.10g", header="run gain decay")
    long_form().rename(dict(zip(IDS, numbers, strict=True))).to_csv("runs.csv")
    existing("design.txt")
    return compares(RUNS, OBSERVED)


def headerless() -> Right:
    """Bare numbers, in the order of `parameters`. The header is asked for."""
    np.savetxt("design.txt", DESIGN)
    pd.DataFrame({"level": RUNS[:, 3]}).to_csv("runs.csv", index=False)
    existing("design.txt", observed=float(OBSERVED[3]))
    return Right(words="design.txt has no header", refused=True)


def r_write_csv() -> Right:
    """R's write.csv of a matrix: quoted row names, and columns V1, V2... for the times in turn."""
    rows, quoted = [str(k + 1) for k in range(len(IDS))], {"quoting": 2, "index_label": ""}
    DESIGN.set_axis(rows).to_csv("design.csv", **quoted)
    pd.DataFrame(RUNS, rows, [f"V{k}" for k in range(1, 7)]).to_csv("runs.csv", **quoted)
    series(times=np.arange(1, 7)).to_csv("observed.csv")
    existing()
    return compares(RUNS, OBSERVED)


def tidy_one_table() -> Right:
    """One table is both design and output: a row for each run, with its inputs and its results."""
    DESIGN.assign(peak=RUNS[:, 0], level=RUNS[:, 3]).to_csv("ensemble.csv", index=False)
    existing("ensemble.csv", "ensemble.csv", observed=float(OBSERVED[3]))
    return compares(RUNS[:, 3:4], OBSERVED[3:4])


def wide_observed() -> Right:
    """The gauges' readings have a column for each station, named as in the model."""
    stations, rise = ["weir", "bridge", "mill"], np.array([0, 0.7, 1.9])
    runs, observed = RUNS[:, :, None] + rise, OBSERVED[:, None] + rise
    coords = {"run": IDS, "time": TIMES, "station": stations}
    xr.DataArray(runs, coords, name="level").to_netcdf("runs.nc")
    pd.DataFrame(observed, series().index, stations)[stations[::-1]].to_csv("observed.csv")
    existing(output="runs.nc")
    return compares(runs.reshape(len(IDS), -1), observed.ravel())


def xlsx() -> Right:
    """The design and the observations are Excel workbooks, of one plain sheet each."""
    DESIGN.to_excel("design.xlsx", engine="openpyxl")
    series().to_excel("observed.xlsx", engine="openpyxl")
    existing("design.xlsx", observed="observed.xlsx")
    return compares(RUNS, OBSERVED)


def obs_repeats() -> Right:
    """Each time was measured thrice. All readings count, through their mean."""
    readings = OBSERVED + SD * np.array([[0.9], [-0.2], [-0.6]])
    series(readings.ravel(), np.tile(TIMES, 3)).to_csv("observed.csv")
    existing()
    return compares(RUNS, readings.mean(0))


def scaled_design() -> Right:
    """The design is on [-1, 1], as emulator packages keep it. That cause is named."""
    pd.DataFrame(2 * UNIT - 1, DESIGN.index, DESIGN.columns).to_csv("design.csv")
    existing()
    return Right(words="-1 to 1.*scaled to the unit cube", refused=True)


def upper_case_design() -> Right:
    """The design's headings are in capitals, as a Fortran program writes them."""
    DESIGN.reset_index().rename(columns=str.upper).to_csv("design.csv", index=False)
    existing()
    return compares(RUNS, OBSERVED)


def upper_case_observed() -> Right:
    """The observations' headings are in capitals, as a data logger writes them."""
    series().reset_index().rename(columns=str.upper).to_csv("observed.csv", index=False)
    existing()
    return compares(RUNS, OBSERVED)


# Parameter files.


def array_from_zero() -> Right:
    """The model declares x(0:2). Setting x(0) moves no other value."""
    namelist("&soil\n  x = 1.5, 2.5, 3.5\n/\n", "x(0)")
    return fortran_reads({"x(0)": "gain", "x(1)": 2.5, "x(2)": 3.5}, {"x": [range(3)]})


def matrix_element() -> Right:
    """A 2 by 2 array is listed flat. x(1,2) is its third value."""
    namelist("&soil\n  x = 1.5, 2.5, 3.5, 4.5\n/\n", "x(1,2)")
    wanted = {"x(1,1)": 1.5, "x(2,1)": 2.5, "x(1,2)": "gain", "x(2,2)": 4.5}
    return fortran_reads(wanted, {"x": [range(1, 3)] * 2})


def array_of_types() -> Right:
    """Each plant type is an element of an array of derived types, and t(2)%a is tuned."""
    namelist("&plants\n  t(1)%a = 1.5\n  t(2)%a = 2.5\n/\n", "t(2)%a")
    return fortran_reads({"t(1)%a": 1.5, "t(2)%a": "gain"}, {"t%a": [range(1, 3)]})


def cards_after_groups() -> Right:
    """The model reads lines of plain text after its namelist. They reach it as they were."""
    cards = "LAYERS 2\n  sand  0.30\n  clay  1.20\n"
    namelist("&soil\n  x(1) = 1.5\n  x(2) = 2.5\n/\n" + cards, "x(2)")
    values = fortran_reads({"x(1)": 1.5, "x(2)": "gain"}, {"x": [range(1, 3)]})
    kept = hands_over(lambda text, _: "" if f"/\n{cards}" in text else "the cards are lost")
    return Right(lambda: kept.fault() or values.fault(), RECEIPT)


def float_into_integer() -> Right:
    """The entry looks like an integer, into which Fortran cannot read 2.37. That must be said."""
    namelist("&solver\n  substeps = 2\n  tolerance = 1.0e-6\n/\n", "substeps")
    return Right(words=r"\binteger|whole number")


def template_placeholder() -> Right:
    """One of a template's placeholders has single braces. It must be named, if it is not filled."""
    Path("job.j2").write_text("gain {{ gain }}\ndecay {{ decay }}\nspin_up_gain {gain}\n")
    command("cat {parameter_file}", parameter_file={"template": "job.j2"})
    return Right(words=r"\{gain\}|line 3")


def command_placeholder() -> Right:
    """A command gives a format, as Python would. A refusal names it."""
    command("echo {gain:.3f} {decay}")
    return Right(words=r"\{gain:\.3f\} would reach the model", refused=True)


Case = Callable[[], Right]
CASES: list[Case] = [
    *(control_long_table, control_namelist),
    *(sparse_series_regrid, sd_is_observation, fill_value_run, unused_column, nan_in_runs),
    *(minus_inf, no_ids, wide_series, runs_as_columns, hash_header, headerless, r_write_csv),
    *(tidy_one_table, wide_observed, xlsx, obs_repeats, scaled_design, upper_case_design),
    *(upper_case_observed, array_from_zero, matrix_element, array_of_types, cards_after_groups),
    *(float_into_integer, template_placeholder, command_placeholder),
]
