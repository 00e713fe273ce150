"""One ensemble and its observations, in the many shapes that people save tables in."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import table_cases
import xarray as xr
from climate import LAT, LON, a_map, matched, notes
from studies import command, edit
from table_cases import DESIGN, IDS, OBSERVED, RUNS, TIMES, existing, long_form, series

from wavematch import HistoryMatch, InputError
from wavematch.inputs.formats.registry import read_table
from wavematch.inputs.formats.units import conversion

pytestmark = pytest.mark.usefixtures("here")

WIDE = pd.DataFrame(RUNS, DESIGN.index, TIMES)


def assert_read(runs=RUNS, observed=OBSERVED):
    """Each setting has its own run, at the times of these observations."""
    memory = HistoryMatch(".")._memory
    ensemble, design = memory.ensemble(1, "level"), memory.runs[1].design
    rows = [design.ids.index(run) for run in ensemble["run"].values]
    order = np.argsort(design.values[rows, 0])
    np.testing.assert_allclose(design.values[rows][order], DESIGN.sort_values("gain"), rtol=1e-9)
    found = (
        ensemble["output"].values.reshape(len(rows), -1)[order]
        - ensemble["observed"].values.ravel()
    )
    expected = (runs - observed)[np.argsort(DESIGN["gain"])]
    np.testing.assert_allclose(np.sort(found), np.sort(expected), atol=1e-9)


def refusal():
    result = command("check", ".")
    assert result.exit_code == 1, result.output
    return result.output


def with_header(form):
    return WIDE.set_axis([form.format(time, k=k + 1) for k, time in enumerate(TIMES)], axis=1)


RUN_TABLES = {
    "times": WIDE[::-1],
    "a stem": with_header("t={}"),
    "the variable's stem": with_header("level_{}").assign(peak=1.0),
    "units": with_header("level_{} (m)"),
    "R's numbers": with_header("X{}"),
    "counted": with_header("V{k}"),
    "counted from 0": WIDE.set_axis(range(6), axis=1),
    "with the inputs": DESIGN.join(WIDE),
    "runs as columns": WIDE.T.rename_axis("Time")[IDS[::-1]],
    "runs as columns, under no heading": WIDE.T,
    "runs as columns, by pandas' count": WIDE.T.reset_index(drop=True),
    "in capitals": long_form()
    .rename(index=str.upper, level=0)
    .rename_axis(["RUN", "TIME"])
    .rename(columns=str.upper),
    "another name for ids": long_form().rename_axis(["member", "t"]),
    "a column of variables": pd.concat(
        {"flow": 2 * long_form(), "level": long_form()}, names=["variable"]
    ).rename(columns={"level": "value"}),
    "variables and times": pd.concat({"flow": 2 * WIDE, "level": WIDE}, names=["Variable"]),
}


@pytest.mark.parametrize("shape", RUN_TABLES)
def test_runs(shape):
    RUN_TABLES[shape].to_csv("runs.csv")
    existing()
    assert_read()


def test_a_wide_tables_coordinate_has_the_observations_name():
    WIDE.to_csv("runs.csv")
    series().rename_axis("depth").to_csv("observed.csv")
    existing(reduce={"select": {"depth": {"min": 2}}})
    assert_read(RUNS[:, 2:], OBSERVED[2:])


def test_numbered_columns_that_may_not_be_the_observed_times_are_refused():
    with_header("V{k}").to_csv("runs.csv")
    series()[:4].to_csv("observed.csv")
    existing()
    assert "may only be numbered" in refusal()
    WIDE.set_axis(range(6), axis=1).to_csv("runs.csv")
    series(times=np.arange(1, 7)).to_csv("observed.csv")
    assert "may only be numbered" in refusal()


def test_stations_as_columns_on_either_side():
    names = list("abcdef")
    WIDE.set_axis(names, axis=1).to_csv("runs.csv")
    existing()
    pd.DataFrame({"site": [each.upper() for each in names], "level": OBSERVED})[::-1].to_csv(
        "observed.csv", index=False
    )
    assert_read()
    pd.DataFrame([OBSERVED], columns=names)[names[::-1]].to_csv("observed.csv", index=False)
    assert_read()


@pytest.mark.parametrize(
    "output", ["runs.csv", "bare.txt", "tall.txt", "turned.csv", "runs.npy", "runs.nc"]
)
def test_runs_without_ids_are_paired_by_order(output):
    DESIGN.to_csv("design.csv", index=False)
    WIDE.to_csv("runs.csv", index=False)
    WIDE.T.set_axis([f"V{k}" for k in range(1, 17)], axis=1).rename_axis("time").to_csv(
        "turned.csv"
    )
    np.savetxt("bare.txt", RUNS)
    np.savetxt("tall.txt", RUNS.T)
    np.save("runs.npy", RUNS)
    xr.DataArray(RUNS.T, {"time": TIMES}, ("time", "member"), "level").to_netcdf("runs.nc")
    existing(output=output)
    assert_read()
    assert "order" in command("check", ".").output


def test_a_run_that_is_known_by_its_row_can_be_left_out():
    DESIGN.to_csv("design.csv", index=False)
    WIDE.to_csv("runs.csv", index=False)
    existing()
    assert command("exclude", ".", "row_02_of_16").exit_code == 0
    output = HistoryMatch(".")._memory.ensemble(1, "level")["output"]
    np.testing.assert_array_equal(output, np.delete(RUNS, 1, 0))


@pytest.mark.parametrize(
    ("design", "runs", "cause"),
    [
        (True, WIDE.reset_index(drop=True), "never paired by order"),
        (False, WIDE.reset_index(), "has run ids in `run`, but the design has none"),
        (False, WIDE.reset_index(drop=True).rename_axis("sim_no").reset_index(), "`sim_no`"),
        (False, WIDE.reset_index(drop=True)[:12], "has 12 rows and the design has 16"),
    ],
)
def test_tables_that_have_ids_are_never_paired_by_order(design, runs, cause):
    DESIGN.to_csv("design.csv", index=design)
    runs.to_csv("runs.csv", index=False)
    existing()
    assert cause in refusal()


def test_outputs_whose_own_inputs_are_not_the_designs_are_refused():
    DESIGN.to_csv("design.csv", index=False)
    DESIGN.join(WIDE).round(6).to_csv("runs.csv", index=False)
    existing()
    assert_read()
    DESIGN.join(WIDE)[::-1].to_csv("runs.csv", index=False)
    assert "`gain` of runs.csv is not that of design.csv" in refusal()


DESIGNS = {
    "turned": DESIGN.T.rename_axis("parameter"),
    "long": DESIGN.stack().rename_axis(["run", "parameter"]).rename("value"),
    "units": DESIGN.rename(columns={"gain": "Gain (m)"}),
    "row names and ids": DESIGN.reset_index().rename(columns={"run": "case"}),
    "a remark": DESIGN.rename_axis("expt").assign(status="done"),
}


@pytest.mark.parametrize("shape", DESIGNS)
def test_designs_and_points(shape):
    DESIGNS[shape].to_csv("design.csv")
    existing()
    assert_read()
    match = HistoryMatch(".")
    match.save("saved")
    assert command("query", "saved", "design.csv", "--output", "answer.csv").exit_code == 0
    assert pd.read_csv("answer.csv")["in_nroy"].tolist() == match.in_nroy(DESIGN).tolist()


@pytest.mark.parametrize(("stated", "ours"), [("mm", "m"), ("log10", None)])
def test_a_designs_units_are_never_ignored(here, stated, ours):
    DESIGN.rename(columns={"gain": f"gain ({stated})"}).to_csv("design.csv")
    existing()
    edit(here, {"parameters.gain.units": ours} if ours else {})
    assert f"is in {stated}, but" in refusal()


OBSERVATIONS = {
    "one row": pd.DataFrame([OBSERVED], columns=TIMES),
    "two columns and no header": pd.DataFrame({TIMES[0]: TIMES[1:], OBSERVED[0]: OBSERVED[1:]}),
    "turned": pd.DataFrame([["level", *OBSERVED]], columns=["time", *TIMES]),
    "values": series().reset_index().rename(columns={"level": "Value"}),
    "no header": pd.DataFrame({OBSERVED[0]: OBSERVED[1:]}),
    "replicates": pd.concat(
        [series(OBSERVED + k / 10).assign(rep=k, sd=k + 1.5) for k in (-1, 0, 1)]
    ).reset_index(),
    "a column for each replicate": pd.DataFrame(
        {"t": TIMES, "level_1": OBSERVED - 1, "level_2": OBSERVED + 1}
    ),
    "a unit after _": series().reset_index().rename(columns={"level": "level_m"}),
}


@pytest.mark.parametrize("shape", OBSERVATIONS)
def test_observations(shape):
    OBSERVATIONS[shape].to_csv("observed.csv", index=False)
    existing()
    assert_read()


def test_readings_that_another_column_tells_apart_are_not_averaged():
    pd.concat([series().assign(gauge=k) for k in "ab"]).to_csv("observed.csv")
    existing()
    assert "more than one value for time = 0.5" in (output := refusal())
    assert "`gauge`" in output


def test_a_blank_coordinate_is_named():
    runs = long_form().reset_index()
    runs.loc[[7, 8], "time"] = np.nan
    runs.to_csv("runs.csv", index=False)
    existing()
    assert "a blank in its column `time`" in refusal()


def test_a_word_among_the_times_is_named():
    long_form().rename(index={1.0: "#DIV/0!"}).to_csv("runs.csv")
    existing()
    assert "line 3: column `time` has '#DIV/0!'" in refusal()


def test_ids_with_other_leading_zeros():
    DESIGN.set_axis(pd.Index([f"{k:03}" for k in range(16)], name="run")).to_csv("design.csv")
    WIDE.set_axis(pd.Index(np.arange(16.0), name="run"))[::-1].to_csv("runs.csv")
    existing()
    assert_read()


@pytest.mark.parametrize("form", ["{}", "X{}", "run_{}"])
def test_numbered_runs_as_columns(form):
    DESIGN.set_axis(pd.Index(range(1, 17), name="run")).to_csv("design.csv")
    WIDE.set_axis([form.format(k) for k in range(1, 17)])[::-1].T.rename_axis("time").to_csv(
        "runs.csv"
    )
    existing()
    assert_read()


def test_named_runs_as_columns_are_not_paired_by_order():
    DESIGN.to_csv("design.csv", index=False)
    WIDE[::-1].T.rename_axis("time").to_csv("runs.csv")
    existing()
    assert "runs.csv has no variable `level`" in refusal()


def test_counted_columns_are_in_the_order_of_time_however_the_observations_are():
    with_header("V{k}").to_csv("runs.csv")
    for order in ([5, 4, 3, 2, 1, 0], [2, 0, 5, 1, 3, 4]):
        series().iloc[order].to_csv("observed.csv")
        existing()
        assert_read()


def test_three_columns_need_a_header():
    np.savetxt("observed.csv", np.c_[TIMES, OBSERVED, 0 * TIMES + 0.1])
    existing()
    assert "observed.csv has no header" in refusal()


def test_a_design_in_the_runs_own_netcdf_file():
    DESIGN.to_xarray().assign(level=long_form().to_xarray()["level"]).to_netcdf("all.nc")
    existing("all.nc", "all.nc")
    assert_read()
    assert "and 1 field: level" in command("init", "new", "--from", "all.nc", "all.nc").output


def test_one_workbook_with_a_sheet_for_each():
    sheets = {
        "Notes": pd.DataFrame({"a": ["b"]}),
        "Inputs": DESIGN,
        "Runs": long_form().reset_index(),
        "Observed": series(),
    }
    with pd.ExcelWriter("all.xlsx") as book:
        for title, table in sheets.items():
            table.to_excel(
                book, sheet_name=title, index=title in ("Inputs", "Observed"), startrow=2
            )
    existing("all.xlsx", "all.xlsx", observed="all.xlsx")
    assert_read()
    with pd.ExcelWriter("all.xlsx", mode="a") as book:
        book.book["Observed"].title = "Sheet9"
    assert "has the sheets Runs, Sheet9" in refusal()


def test_a_table_that_is_packed():
    Path("runs.csv.gz").write_bytes(gzip.compress(long_form().to_csv().encode()))
    existing(output="runs.csv.gz")
    assert_read()


@pytest.mark.parametrize(
    "spelling",
    [
        "deg C",
        "Deg. C",
        "DEGC",
        "\N{MASCULINE ORDINAL INDICATOR}C",
        "\N{DEGREE CELSIUS}",
        "degree_Celsius",
        "oC",
    ],
)
def test_celsius_however_it_is_spelled(spelling):
    assert conversion("v", spelling, "degrees Kelvin") == pytest.approx((1, 273.15))


@pytest.mark.parametrize(
    ("theirs", "ours", "factor"),
    [
        ("mm/day", "kg m-2 s-1", 1 / 86400),
        ("MM/DAY", "m/s", 1 / 8.64e7),
        ("m of water equivalent", "kg m**-2", 1000),
        ("W m\N{SUPERSCRIPT MINUS}\N{SUPERSCRIPT TWO}", "W/m2", 1),
        ("gC/m^2/s", "kg m-2 s-1", 1e-3),
        ("g C m-2 d-1", "gC/m2/day", 1),
        ("Sv", "m3/s", 1e6),
        ("PSU", "1e-3", 1),
        ("gpm", "km", 1e-3),
    ],
)
def test_units_as_they_are_written(theirs, ours, factor):
    assert conversion("v", theirs, ours) == pytest.approx((factor, 0))


@pytest.mark.parametrize("heading", ["v (furlongs of fudge)", "v in fudge", "v [m]"])
def test_units_that_are_not_understood_are_never_ignored(heading):
    table = a_map().to_dataframe().reset_index().rename(columns={"v": heading})
    with pytest.raises(InputError, match="cannot convert"):
        matched(a_map(), table)


def test_a_run_tables_coordinate_has_its_units():
    run = pd.DataFrame({"time (min)": [30, 60, 120], "v": [1, 2, 3]})
    found = matched(run, pd.DataFrame({"time [h]": [2, 1], "v": [30, 20]}))
    np.testing.assert_array_equal(found["observed"], [np.nan, 20, 30])


def test_a_coordinate_counts_even_if_every_row_has_the_same():
    run = a_map().expand_dims(plev=[850.0, 500])
    seen = a_map().to_dataframe().reset_index().assign(plev=500)
    assert matched(run, seen, regrid="linear")["observed"].count(
        ["lat", "lon"]
    ).values.tolist() == [0, 48]
    with pytest.raises(InputError, match="850 selects nothing"):
        matched(run, seen, reduce={"select": {"plev": 850}})


@pytest.mark.parametrize(
    "place",
    [
        {"Lat_N": 15, "Lon_W": 45},
        {"decimalLatitude": 15, "decimalLongitude": -45},
        {"lat_deg_S": -15, "lon_dd": 315},
    ],
)
def test_places_under_other_headings(place):
    found = matched(a_map(), pd.DataFrame([place | {"v": 1}]), regrid="nearest")
    assert found["output"][0].item() == a_map().sel(lat=15, lon=315)


def test_places_in_degrees_and_minutes():
    north = ["45\N{DEGREE SIGN}00'S", "N 15.0", "44 59 60N"]
    stations = pd.DataFrame({"Latitude": north, "Longitude": ["45W", "90 E", "0"], "v": [1, 2, 3]})
    found = matched(a_map(), stations)["observed"]
    assert [found.sel(lat=k, lon=j) for k, j in ((-45, 315), (15, 90), (45, 0))] == [1, 2, 3]


@pytest.mark.parametrize("fill", [-999, -99.9, -9999, 1e20, 9999, -1e34, 0])
def test_a_fill_value_that_nobody_declared(fill):
    gappy = a_map().where(a_map() > 255)
    filled = gappy.fillna(fill).astype("f4")
    for observed in (filled, filled.to_dataframe().reset_index().assign(units="K")):
        found = matched(filled, observed)
        for side in (found["observed"], found["output"][0]):
            np.testing.assert_allclose(side, gappy, rtol=1e-6)
        assert notes(found).count(f"{fill:g} is taken to mark a missing value") == 2
    kept = matched(filled, filled, {"missing": -1}, missing=-1)
    np.testing.assert_array_equal(kept["observed"], filled)
    assert not notes(matched(gappy, filled, {"missing": fill}))


def test_a_true_value_is_no_fill():
    heights = xr.DataArray(
        np.linspace(-999, 9999, 48).reshape(6, 8), {"lat": LAT, "lon": LON}, name="v"
    )
    np.testing.assert_array_equal(matched(heights, heights)["observed"], heights)


def test_runs_with_gaps_go_unless_they_are_many_or_the_gaps_are_unobserved():
    def left_out(runs):
        long_form(runs).to_csv("runs.csv")
        wave = HistoryMatch(".").summary["waves"][0]
        return list(wave["left_out"]), wave["fields"]["level"]["cells"]

    series()[1:].to_csv("observed.csv")
    existing()
    runs = RUNS.copy()
    runs[0, 2], runs[5, 0], runs[9, 3] = np.nan, np.nan, -9999
    assert left_out(runs) == (["r01", "r10"], 5)
    runs[10:12, 2] = np.nan
    assert left_out(runs) == ([], 3)


@pytest.mark.parametrize("file", ["observed.csv", "copy.csv", "observed.nc"])
def test_the_observed_values_are_never_their_own_sds(file):
    for name in ("observed.csv", "copy.csv"):
        series().assign(width=0.1).to_csv(name)
    series().to_xarray().to_netcdf("observed.nc")
    existing(observed=file.replace("copy", "observed"), observation_error={"sd": file})
    assert "observed values" in refusal()
    series().assign(level_std=table_cases.SD).to_csv("observed.csv")
    existing(observation_error={"sd": "observed.csv"})
    assert table_cases.analyses(RUNS, OBSERVED).fault() == ""


LONG = "run,time,level\n" + "".join(f"{k // 50:03},{k % 50 / 4},{k / 7!r}\n" for k in range(1000))
SAVED_AS = {
    "plain": LONG,
    "semicolons": LONG.replace(",", ";").replace(".", ","),
    "spaces": LONG.replace(",", "   "),
    "padded": LONG.replace(",", " , ").replace("\n", "\r\n"),
    "a title and units": "# runs\nMy runs\n\n" + LONG.replace("\n", "\n,s,m\n", 1),
    "blanks": LONG.replace(",100.0\n", ",\n").replace(",101.0\n", ",NaN\n\n"),
    "Fortran's": LONG.replace(",100.0\n", ",1.0D2\n").replace(",101.0\n", ",*****\n"),
    "infinite": LONG.replace(",100.0\n", ",-inf\n"),
    "a row made a comment": LONG.replace("\n015,", "\n# 015,", 1),
    "empty rows": LONG + ",,\n,,\n",
    "a last comment": LONG + "# the end\n",
    "cut short": LONG[:-25],
    "a word": LONG.replace(",100.0\n", ",oops\n"),
    "too long": LONG.replace(",100.0\n", ",1,2\n"),
}


FAULTS = {
    "cut short": "line 1001: 2 values",
    "a word": "line 702",
    "too long": "line 702: 4 values",
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_what_is_irregular_far_down_a_table(form):
    Path("table.csv").write_text(SAVED_AS[form], newline="")
    if form in FAULTS:
        with pytest.raises(InputError, match=FAULTS[form]):
            read_table("table.csv").numbers("level")
        return
    table, rows = read_table("table.csv"), np.arange(1000)
    rows = np.delete(rows, 750) if form == "a row made a comment" else rows
    missing = {"blanks": [700, 707], "Fortran's": [707], "infinite": [700]}.get(form, [])
    assert table.labels("run").values.tolist() == [f"{k // 50:03}" for k in rows]
    np.testing.assert_equal(table.numbers("time"), rows % 50 / 4)
    np.testing.assert_equal(
        table.numbers("level"), np.where(np.isin(rows, missing), np.nan, rows / 7)
    )
    assert table.units == ({"time": "s", "level": "m"} if "units" in form else {})
