"""Steps are spans, and dates are read in any spelling. pandas gives the right answers."""

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from climate import matched, notes, one_number

from wavematch import InputError
from wavematch.config.error_terms import ErrorTerm
from wavematch.engine.errors.total import ErrorModel
from wavematch.inputs.grids.calendars import Calendar, keys_of

pytestmark = pytest.mark.usefixtures("here")

RANDOM = np.random.default_rng(0)
HOURS = pd.date_range("2003-01-01", "2005-12-31 18:00", freq="6h")
TRUTH = pd.Series(RANDOM.normal(10, 3, len(HOURS)), HOURS)


def means(frequency, stamp=0.5, method="mean", bounds=True):
    """The truth over steps of that length, as a model would write it."""
    values = getattr(TRUTH.resample(frequency), method)()
    edges = pd.date_range(values.index[0], periods=len(values) + 1, freq=frequency)
    days = ((edges - edges[0]) / pd.Timedelta("1D")).to_numpy()
    attrs = {"units": "days since 2003-01-01"} | ({"bounds": "ends"} if bounds else {})
    time = ("time", days[:-1] + stamp * np.diff(days), attrs)
    if not bounds:
        return xr.Dataset({"v": ("time", values)}, {"time": time})
    ends = (("time", "nv"), np.column_stack([days[:-1], days[1:]]))
    return xr.Dataset(
        {"v": ("time", values, {"cell_methods": f"time: {method}"}), "ends": ends}, {"time": time}
    )


def table(frequency, form, method="mean"):
    values = getattr(TRUTH.resample(frequency), method)()
    return pd.DataFrame({"date": values.index.strftime(form), "v": values.to_numpy()})


def assert_agree(found, count):
    """Both sides come from one truth, so like spans have like values."""
    assert found["observed"].count() == count
    np.testing.assert_allclose(
        found["output"][0].where(found["observed"].notnull()), found["observed"]
    )


@pytest.mark.parametrize("calendar", ["standard", "noleap", "all_leap", "360_day", "julian"])
def test_a_calendars_days(calendar):
    days = np.sort(RANDOM.integers(0, 150_000, 300)) + 0.25
    keys = keys_of(cftime.num2date(days, "days since 1700-01-01", calendar))
    found = Calendar(calendar).days(keys)
    np.testing.assert_allclose(found - found[0], days - days[0], atol=1e-6)


COUNTS = {"6h": 4384, "D": 1096, "MS": 36, "QS": 12, "YS": 3}


@pytest.mark.parametrize("ours", COUNTS)
@pytest.mark.parametrize("theirs", COUNTS)
def test_the_finer_side_is_averaged_to_the_coarser(ours, theirs):
    found = matched(means(ours, stamp=1), means(theirs, stamp=0))
    assert_agree(found, min(COUNTS[ours], COUNTS[theirs]))


@pytest.mark.parametrize(
    ("frequency", "form"),
    [
        *(("D", form) for form in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d")),
        *(("D", form) for form in ("%d-%b-%y", "%B %d, %Y", "%d%b%Y", "%Y.%m.%d", "%-m/%-d/%y")),
        *(("MS", form) for form in ("%Y-%m", "%b %Y", "%Y%m", "%m/%Y", "%Y-%b", "%b-%y")),
        *(("D", form) for form in ("%Y-%j", "%Y%j", "%a, %d %b %Y")),
        ("YS", "%Y"),
    ],
)
@pytest.mark.parametrize("steps", ["6h", "D", "MS"])
def test_dates_in_any_spelling(frequency, form, steps):
    assert_agree(
        matched(means(steps, 1), table(frequency, form)), min(COUNTS[frequency], COUNTS[steps])
    )


@pytest.mark.parametrize(
    "columns",
    [
        {"Year": "%Y", "Month": "%m", "Day": "%d"},
        {"YEAR": "%Y", "DOY": "%j"},
        {"yr": "%Y", "mon": "%b", "day": "%d"},
    ],
)
def test_dates_in_several_columns_on_either_side(columns):
    days = TRUTH.resample("D").mean()
    parts = pd.DataFrame(
        {k: days.index.strftime(form) for k, form in columns.items()} | {"v": days}
    )
    assert_agree(matched(means("MS"), parts), 36)
    assert_agree(matched(parts, means("MS")), 36)


def test_times_of_day():
    run = xr.DataArray(TRUTH.to_numpy(), {"time": HOURS}, name="v")
    some = TRUTH.iloc[[5, 6, 70, 403]]
    for columns in (
        {"time": some.index.strftime("%Y-%m-%dT%H:%M:%SZ")},
        {"time": (some.index + pd.Timedelta("2h")).strftime("%Y-%m-%d %H:%M+02:00")},
        {"when": some.index.strftime("%m/%d/%Y %I:%M %p")},
        {"date": some.index.strftime("%Y-%m-%d"), "time": some.index.strftime("%H:%M")},
        {"time": some.index.strftime("%Y%m%d%H")},
        {"time (hours since 2003-01-01)": 6 * np.array([5, 6, 70, 403])},
    ):
        assert_agree(matched(run, pd.DataFrame(columns | {"v": some.to_numpy()})), 4)


def test_years_with_fractions_and_a_row_for_each_year():
    months = table("MS", "%Y")
    decimal = months.assign(date=(2003 + (np.arange(36) + 0.5) / 12).round(3))
    assert_agree(matched(means("D"), decimal.rename(columns={"date": "decimal_year"})), 36)
    names = pd.date_range("2003", periods=12, freq="MS").strftime("%b")
    wide = pd.DataFrame(months["v"].to_numpy().reshape(3, 12), columns=names).assign(
        Year=[2003, 2004, 2005]
    )
    assert_agree(matched(means("D"), wide), 36)
    yearly = xr.DataArray(table("YS", "%Y")["v"], {"year": [2003, 2004, 2005]}, "year", "v")
    assert_agree(matched(means("MS"), yearly), 3)
    assert_agree(matched(yearly, means("MS")), 3)


def test_a_day_and_a_month_that_could_be_either_are_refused_by_name():
    firsts = table("MS", "%d/%m/%Y")
    with pytest.raises(InputError, match=r"`date` of observed.csv: in 01/02/2003.*date_format"):
        matched(means("MS"), firsts)
    assert_agree(matched(means("MS"), firsts, {"date_format": "%d/%m/%Y"}), 36)


@pytest.mark.parametrize("observed", [means("MS", 0, bounds=False), table("MS", "%Y-%m-%d")])
def test_a_span_that_cannot_be_known_is_settled_by_a_key(observed):
    with pytest.raises(InputError, match=r"a month apart.*`stamps: start`"):
        matched(means("D"), observed)
    assert_agree(matched(means("D"), observed, {"stamps": "start"}), 36)
    found = matched(means("D"), observed, {"stamps": "instant"})
    firsts = found["output"][0][found["observed"].notnull()]
    np.testing.assert_allclose(firsts, TRUTH.resample("D").mean()[lambda each: each.index.day == 1])


def test_the_runs_own_span_may_be_unknown():
    run = means("MS", 0, bounds=False)
    with pytest.raises(InputError, match=r"dates of the runs are a month apart"):
        matched(run, means("D"))
    assert_agree(matched(run, means("D"), stamps="start"), 36)
    assert_agree(matched(means("MS", 0.5, bounds=False), means("D")), 36)


def test_days_at_midnight_whose_bounds_are_lost():
    run = means("D", 1).drop_vars("ends")
    with pytest.raises(InputError, match="starts or the ends of their steps: its bounds `ends`"):
        matched(run, table("D", "%Y-%m-%d"))
    with pytest.raises(InputError, match="starts or the ends"):
        one_number(run, reduce={"season": "JJA"})
    assert one_number(run, reduce={"mean": "time"})["output"][0] == pytest.approx(TRUTH.mean())
    assert_agree(matched(run, table("D", "%Y-%m-%d"), stamps="end"), 1096)
    assert_agree(matched(means("D").drop_vars("ends"), table("D", "%Y-%m-%d")), 1096)


def test_weeks_are_shared_between_months_and_are_not_guessed():
    weeks = means("7D").isel(time=slice(150))
    days = weeks["v"].values.repeat(7)
    expected = pd.Series(days, pd.date_range("2003", periods=len(days))).resample("MS").mean()
    found = matched(weeks, means("MS"))
    np.testing.assert_allclose(found["output"][0], expected[:-1])
    assert "1 more step unused" in notes(found)
    starts = table("7D", "%Y-%m-%d")[:150]
    assert "Warning: the dates of observed.csv are 7 days apart" in notes(
        matched(means("D"), starts)
    )
    assert_agree(matched(means("D"), starts, {"stamps": "start"}), 150)
    ends = starts.assign(date=pd.to_datetime(starts["date"]) + pd.Timedelta("6D"))
    assert_agree(matched(means("D"), ends, {"stamps": "end"}), 150)


def test_amounts_are_added_up_and_a_maximum_is_refused():
    assert_agree(matched(means("D", method="sum"), means("MS", method="sum")), 36)
    assert_agree(matched(means("MS", method="sum"), table("D", "%Y-%m-%d", "sum")), 36)
    with pytest.raises(InputError, match="is a max, by its cell_methods"):
        matched(means("D"), means("MS", method="max"))


def test_a_month_needs_most_of_its_days():
    days = table("D", "%Y-%m-%d")
    gappy = days.drop([3, 4, *range(31, 45)])
    found = matched(means("MS"), gappy)["observed"]
    assert found[0] == pytest.approx(gappy["v"][:29].mean())
    assert (np.isnan(found[1]), found.count()) == (True, 35)
    with pytest.raises(InputError, match=r"at most 6% of any.*reduce.coverage"):
        matched(means("MS"), days.iloc[[2, 9, 70]])
    found = matched(means("MS"), days.iloc[[2, 9, 70]], reduce={"coverage": 0})["observed"]
    assert found[0] == pytest.approx(days["v"][[2, 9]].mean())


def test_a_day_that_the_models_calendar_lacks_is_left_out():
    time = xr.date_range("2004-02-25", periods=10, calendar="noleap", use_cftime=True)
    run = xr.DataArray(np.arange(10.0), {"time": time}, name="v")
    days = pd.date_range("2004-02-27", periods=5)
    found = matched(run, pd.DataFrame({"date": days, "v": [2, 3, 99, 4, 5]}))
    assert_agree(found, 4)


def test_readings_between_the_runs_instants():
    run = xr.DataArray(TRUTH.to_numpy(), {"time": HOURS}, name="v")
    when = pd.to_datetime(["2003-01-05 10:37", "2003-03-09 01:00", "2004-07-01 23:59"])
    between = np.interp(*((each - HOURS[0]) / pd.Timedelta("1h") for each in (when, HOURS)), TRUTH)
    readings = pd.DataFrame({"time": when, "v": between})
    with pytest.raises(InputError, match=r"lies between two.*`regrid: linear`"):
        matched(run, readings)
    assert_agree(matched(run, readings, regrid="linear"), 3)


@pytest.mark.parametrize("steps", ["D", "MS"])
def test_sds_follow_their_observations(steps):
    observed = table("MS", "%Y").assign(
        year=lambda each: each.pop("date"), month=[*range(1, 13)] * 3
    )
    found = matched(means(steps, 1), observed.assign(sd=observed["v"] / 7)[::-1])
    used = np.isfinite(found["observed"].values)
    errors = ErrorModel("fields.v", {"e": ErrorTerm(sd="observed.csv")}, found, used)
    np.testing.assert_allclose(errors.sd, found["observed"] / 7)


def test_a_rate_by_the_month_is_for_that_months_length():
    run = means("D")
    run["v"].attrs["units"] = "mm/day"
    totals = table("MS", "%Y-%m").rename(columns={"v": "v (mm/month)"})
    totals["v (mm/month)"] *= pd.to_datetime(totals["date"]).dt.days_in_month
    assert_agree(matched(run, totals, units="mm/day"), 36)
    assert_agree(
        matched(
            means("MS").assign(v=lambda k: k.v.assign_attrs(units="mm d-1")),
            totals,
            units="mm/month",
        ),
        36,
    )
    assert_agree(matched(run, totals, units="mm/month"), 36)


def test_a_seasonal_cycle():
    expected = TRUTH.groupby(HOURS.month).mean()
    found = matched(means("D", 1), means("MS"), reduce={"cycle": True})
    np.testing.assert_allclose(found["output"][0], expected)
    assert_agree(found, 12)
    names = pd.date_range("2003", periods=12, freq="MS").strftime("%B")
    assert_agree(matched(means("D"), pd.DataFrame({"Month": names, "v": expected})), 12)
    numbered = pd.DataFrame({"time": range(1, 13), "v": expected})
    with pytest.raises(InputError, match=r"rename: \{time: month\}"):
        matched(means("D"), numbered)
    assert_agree(matched(means("D"), numbered, rename={"time": "month"}), 12)
    assert_agree(matched(xr.DataArray(expected.rename_axis("month"), name="v"), means("D")), 12)


def test_a_dimension_of_months():
    expected = TRUTH.groupby(HOURS.month).mean().to_numpy()
    bare = xr.DataArray(expected, dims="month", name="v")
    assert_agree(matched(means("D"), bare), 12)
    names = pd.date_range("2003", periods=12, freq="MS").strftime("%b")
    assert_agree(matched(means("D"), bare.assign_coords(month=list(names))[::-1]), 12)
    with pytest.raises(InputError, match="runs from 0 to 11"):
        matched(means("D"), bare.assign_coords(month=range(12)))


def test_months_here_and_there():
    assert_agree(matched(means("MS", 1), table("MS", "%Y-%m-%d").iloc[[1, 3, 6]]), 3)
    assert_agree(matched(means("D", 1), table("D", "%Y-%m-%d").iloc[[35, 125]]), 2)


def test_anomalies():
    base, months = {"min": 2003, "max": 2004}, TRUTH.resample("MS").mean()
    usual = TRUTH[:"2004"].groupby(lambda each: each.month).mean()
    expected = months - usual[months.index.month].to_numpy()
    kelvin, celsius = means("MS"), means("D")
    kelvin["v"], celsius["v"].attrs["units"] = (kelvin["v"] + 280).assign_attrs(units="K"), "degC"
    found = matched(kelvin, celsius, reduce={"anomaly": base})
    np.testing.assert_allclose(found["output"][0], expected, atol=1e-12)
    np.testing.assert_allclose(found["observed"], expected, atol=1e-12)
    late = {"anomaly": base, "select": {"time": 2005}, "season": "JJA"}
    summer = np.average(expected["2005-06":"2005-08"], weights=[30, 31, 31])
    assert one_number(kelvin, reduce=late)["output"][0] == pytest.approx(summer)
    assert one_number(kelvin, reduce=late, formula="2 * v")["output"][0] == pytest.approx(
        2 * summer
    )
    ready = pd.DataFrame({"date": expected.index.strftime("%Y-%m"), "v (degC)": expected})[12:]
    with pytest.raises(InputError, match=r"only 12 step.*anomalies: true"):
        matched(kelvin, ready, reduce={"anomaly": base})
    assert_agree(matched(kelvin, ready, {"anomalies": True}, reduce={"anomaly": base}), 24)
    years = matched(means("YS"), means("MS"), reduce={"anomaly": base})
    np.testing.assert_allclose(years["observed"], years["output"][0], atol=0.02)


def test_sums_and_integrals_over_time():
    flux = means("MS")
    flux["v"].attrs["units"] = "kg m-2 s-1"
    found = one_number(flux, reduce={"integral": "time", "select": {"time": 2004}}, units="m")
    assert found["output"][0] == pytest.approx(TRUTH["2004"].sum() * 21600 / 1000)
    counts = matched(
        means("D", method="sum"),
        table("MS", "%Y-%m", "sum"),
        reduce={"sum": "time", "season": "DJF"},
    )
    assert counts["observed"] == pytest.approx(TRUTH[HOURS.month.isin([12, 1, 2])].sum())
    assert_agree(counts, 1)
    with pytest.raises(InputError, match=r"sum over time would be from 2003-01-01 to 2005-12-31"):
        matched(means("D"), means("D").isel(time=slice(400)), reduce={"sum": "time"})
    t = np.array([0, 1, 3, 7.0])
    run = xr.DataArray(t**2, {"t": ("t", t, {"units": "h"})}, "t", "v", {"units": "m/h"})
    assert one_number(run, reduce={"integral": "t"}, units="m")["output"][0] == pytest.approx(
        np.trapezoid(t**2, t)
    )


def test_means_over_other_months_are_warned_of():
    found = matched(means("D"), means("MS").isel(time=slice(9)), reduce={"mean": "time"})
    assert "Warning: only one of the two time means" in notes(found)
    assert "Oct, Nov, Dec" in notes(found)
    assert "Warning" not in notes(matched(means("D"), means("MS"), reduce={"mean": "time"}))


def test_a_month_cannot_be_selected_from_a_year():
    with pytest.raises(InputError, match="mean over a year, which is longer"):
        one_number(means("YS"), reduce={"select": {"time": "2003-07"}})
