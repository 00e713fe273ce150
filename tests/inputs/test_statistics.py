"""Values that are totals or extremes of their steps or cells, and units that need another fact."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from climate import matched, notes

from wavematch.common.errors import InputError

pytestmark = pytest.mark.usefixtures("here")
DAYS = pd.date_range("2003", "2004-12-31")
DAILY = xr.DataArray(np.random.default_rng(0).random(len(DAYS)), {"time": DAYS}, name="v")
OVER_TIME = {"mean": ["time"]}


def stated(array, method, units="mm"):
    return array.assign_attrs(units=units, cell_methods=f"time: {method}")


def monthly(method):
    return getattr(DAILY.resample(time="MS"), method.removesuffix("imum"))()


def sides(ensemble):
    return ensemble["output"].values[0], ensemble["observed"].values


@pytest.mark.parametrize("method", ["sum", "maximum"])
@pytest.mark.parametrize("says", ["the runs", "the observations"])
@pytest.mark.parametrize("season", [False, True])
def test_monthly_totals_and_maxima_count_alike_on_both_sides(method, says, season):
    values = monthly(method)
    pair = stated(values, method), values
    reduce = {"season": "DJF"} if season else OVER_TIME
    ensemble = matched(*(pair if says == "the runs" else pair[::-1]), reduce=reduce)
    wanted = values[values["time.season"] == "DJF"] if season else values
    np.testing.assert_allclose(sides(ensemble), wanted.mean())


def test_the_cycle_of_daily_totals_is_that_of_monthly_totals():
    run, seen = stated(DAILY, "sum"), stated(monthly("sum"), "sum")
    wanted = monthly("sum").groupby("time.month").mean()
    np.testing.assert_allclose(sides(matched(run, seen, reduce={"cycle": True})), [wanted] * 2)


def test_totals_that_are_given_as_rates_are_not_added_up_and_converted_too():
    run, seen = stated(DAILY, "sum", "mm/day"), stated(monthly("sum"), "sum", "mm/month")
    np.testing.assert_allclose(sides(matched(run, seen, units="mm/day")), [monthly("mean")] * 2)


@pytest.mark.parametrize("method", ["sum", "maximum"])
def test_a_mean_of_such_steps_is_refused_if_their_lengths_differ(method):
    with pytest.raises(InputError, match=f"a {method} over a day.*a {method} over a month"):
        matched(stated(DAILY, method), stated(monthly(method), method), reduce=OVER_TIME)


def test_totals_are_summed_and_not_integrated():
    run, seen = stated(DAILY, "sum"), stated(monthly("sum"), "sum")
    np.testing.assert_allclose(sides(matched(run, seen, reduce={"sum": ["time"]})), DAILY.sum())
    with pytest.raises(InputError, match="Use `sum`"):
        matched(run, seen, reduce={"integral": ["time"]})


def test_maxima_against_means_get_a_warning():
    ensemble = matched(stated(monthly("max"), "maximum"), stated(monthly("mean"), "mean"))
    assert re.search("Warning: .* maximum .* mean", notes(ensemble))


@pytest.mark.parametrize("finer", ["the runs", "the observations"])
@pytest.mark.parametrize("methods", ["area: sum", "time: mean lat: lon: sum"])
def test_regridding_adds_up_the_totals_of_cells(finer, methods):
    places = {"lat": np.arange(-75.0, 90, 30), "lon": np.arange(15.0, 360, 30)}
    fine = xr.DataArray(DAILY.values[:72].reshape(6, 12).copy(), places, name="v")
    fine[2, 3] = np.nan  # the sea
    coarse = fine.coarsen(lat=2, lon=3).sum()
    pair = fine.assign_attrs(cell_methods=methods), coarse
    pair = pair if finer == "the runs" else pair[::-1]
    np.testing.assert_allclose(sides(matched(*pair, regrid="conservative")), [coarse] * 2)
    for kind in ("sum", "mean"):
        ensemble = matched(*pair[::-1], regrid="conservative", reduce={kind: ["lat", "lon"]})
        np.testing.assert_allclose(*sides(ensemble), rtol=0.03)
    np.testing.assert_allclose(
        sides(ensemble)[0], (coarse if pair[0].size > 12 else fine).mean(), 0.03
    )


def amount(value, units, name=None):
    attrs = {"units": units} | ({"standard_name": f"{name}_fraction_of_x_in_air"} if name else {})
    return xr.DataArray([value] * 2, {"x": [1, 2]}, name="v", attrs=attrs)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (("kg kg-1",), ("mol mol-1",)),
        (("kg/kg",), ("ppm",)),
        (("ppbv",), ("ug/g",)),
        (("m3 m-3",), ("g/g",)),
        (("1", "mass"), ("1e-6", "mole")),
    ],
)
def test_a_share_by_mass_is_not_one_by_moles_or_volume(ours, theirs):
    with pytest.raises(InputError, match="molar masses or a density"):
        matched(amount(1.0, *ours), amount(1.0, *theirs), units=theirs[0])


def test_the_formula_that_is_advised_takes_mass_to_moles():
    run = amount(400e-6 * 44.01 / 28.97, "kg/kg", "mass")
    formula = "v * 28.97 / 44.01"
    ensemble = matched(run, amount(400.0, "ppm", "mole"), formula=formula, units="ppm")
    np.testing.assert_allclose(sides(ensemble), 400)


@pytest.mark.parametrize(
    ("ours", "theirs", "factor"),
    [
        ("kg/kg", "g/kg", 1e-3),
        ("mol/mol", "ppmv", 1e-6),
        ("mg/kg", "ppm", 1),
        ("Pa/s", "mb/day", 1 / 864),
    ],
)
def test_like_units_are_converted(ours, theirs, factor):
    ensemble = matched(amount(1.0, ours), amount(1.0, theirs), units=ours)
    np.testing.assert_allclose(sides(ensemble)[1], factor)


@pytest.mark.parametrize("order", [1, -1])
def test_an_amount_in_a_kilogram_of_seawater_needs_the_density(order):
    run, seen = [amount(2.052, "mol m-3"), amount(2000.0, "umol/kg")][::order]
    with pytest.raises(InputError, match="takes a density") as refusal:
        matched(run, seen, units=run.units)
    advised = re.search("units: '(.*)'", str(refusal.value))[1]
    np.testing.assert_allclose(*sides(matched(run, seen, {"units": advised}, units=run.units)))
