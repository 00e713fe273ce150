"""Observations and errors find their cells by coordinates, whatever form they come in."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.gaussian_process.kernels import Matern

from wavematch import InputError
from wavematch.config.error_terms import ErrorTerm
from wavematch.config.fields import Reading
from wavematch.engine.errors.total import ErrorModel
from wavematch.inputs.fields.ensembles import stack, valid_cells
from wavematch.inputs.fields.reading import gather
from wavematch.inputs.formats.run_outputs import RunReader

GRID = xr.DataArray(
    np.arange(1.0, 13).reshape(3, 4),
    {"latitude": [40.1, 0.0, -40.1], "longitude": [0.0, 90, 180, 270]},
    name="v",
    attrs={"units": "W m-2"},
)
SHUFFLED = GRID.isel(latitude=[2, 0, 1], longitude=[3, 1, 0, 2]).T


def runs_on(grid):
    return grid.expand_dims(run=["a", "b"]).copy()


def matched(observed, runs=None, rename=None):
    if isinstance(observed, pd.DataFrame):
        observed.to_csv(name := "observed.csv", index=False)
    else:
        observed.to_netcdf(name := "observed.nc")
    return against(name, runs_on(GRID) if runs is None else runs, rename or {})


def against(observed, runs, rename):
    each = [(run, run, runs.sel(run=run, drop=True)) for run in "ab"]
    return gather(Reading(observed=observed, rename=rename), "v", each, 2)


def with_axes(array):
    array = array.rename(latitude="j", longitude="i").copy(deep=True)
    array["j"].attrs["units"], array["i"].attrs["standard_name"] = "degrees_north", "longitude"
    return array


pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize(
    "observed",
    [
        SHUFFLED,
        SHUFFLED.rename(latitude="LAT", longitude="lon"),
        with_axes(SHUFFLED),
        SHUFFLED.to_dataframe().reset_index().assign(comment="fine"),
        GRID.assign_coords(latitude=GRID.latitude.astype("f4")),
        GRID.assign_coords(longitude=[0.0, 90, -180, -90]).sortby("longitude"),
        GRID.expand_dims(height=[2.0]),
        GRID.assign_attrs(units="W/m^2"),
    ],
)
def test_the_same_cells_in_another_form(observed):
    np.testing.assert_array_equal(matched(observed)["observed"], GRID)


def test_rename():
    table = (
        SHUFFLED.to_dataframe().reset_index().rename(columns={"latitude": "p", "longitude": "q"})
    )
    found = matched(table, rename={"p": "latitude", "q": "longitude"})
    np.testing.assert_array_equal(found["observed"], GRID)


@pytest.mark.parametrize(
    ("observed", "cause"),
    [
        (
            GRID.reindex(latitude=[40.1, 20, 0, -40.1], fill_value=1),
            "4 x 4 cells and the runs have 3 x 4",
        ),
        (GRID.assign_attrs(units="K"), "is in K, but the runs are in W m-2"),
        (GRID.drop_vars("latitude"), "do not both have coordinate values"),
        (GRID.rename(latitude="p", longitude="q"), "rename"),
        (GRID.expand_dims(time=[1, 2]), "time"),
        (GRID.assign_coords(latitude=[60, 70, 80]), "no cell"),
        (
            pd.concat([GRID.to_dataframe().reset_index().assign(depth=k) for k in (1, 2)]),
            "more than one value for latitude = 40.1",
        ),
        (GRID * np.nan, "every value"),
    ],
)
def test_other_cells_are_refused(observed, cause):
    with pytest.raises(InputError, match=cause):
        matched(observed)


def test_only_cells_valid_in_both_are_used_and_the_rest_reported():
    runs = runs_on(GRID)
    runs[:, 0, 0] = runs[1, 0, 1] = np.nan
    observed = GRID.where(GRID != 12).reindex(latitude=[80, 40.1, 0, -40.1], fill_value=1)
    used, notes = valid_cells(matched(observed, runs))
    assert GRID.values.ravel()[~used].tolist() == [1, 2, 12]
    assert "4 cells of observed.nc lie beyond" in notes[0]
    assert "1 observed cells are unused, as the run b" in notes[1]


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_dates_and_labels(calendar):
    time = xr.date_range("2001-02-01", periods=2, calendar=calendar)
    grid = xr.DataArray(np.zeros((2, 2)), {"time": time, "site": ["007", "7"]}, name="v")
    table = pd.DataFrame({"site": ["7", "007"], "time": ["2001-02-02", "2001-02-01"], "v": [5, 6]})
    ensemble = matched(table, runs_on(grid))
    np.testing.assert_array_equal(ensemble["observed"], [[6, np.nan], [np.nan, 5]])
    term = {"sd": 1, "correlation": {"kernel": "exponential", "length": {"time": 2}}}
    full = matched(grid, runs_on(grid))
    np.testing.assert_allclose(
        weight(term, full), np.kron(Matern(2, nu=0.5)([[0], [1]]), np.eye(2)), atol=1e-12
    )


def test_scalars():
    runs = runs_on(xr.DataArray(1.0, name="v"))
    assert against(3, runs, {})["observed"] == 3
    assert matched(pd.DataFrame({"v": [4.0]}), runs)["observed"] == 4
    assert matched(xr.DataArray(5.0, name="v"), runs)["observed"] == 5


def test_cells_without_an_index_must_agree_on_their_other_coordinates():
    grid = xr.DataArray([1.0, 2, 3], {"lat": ("cell", [5.0, 6, 9])}, "cell", "v")
    ensemble = matched(grid, runs_on(grid))
    assert "matched by position" in valid_cells(ensemble)[1][0]
    with pytest.raises(InputError, match="differs from the runs' `lat`"):
        matched(grid[::-1], runs_on(grid))


def test_runs_are_stacked_by_coordinates():
    stacked = stack({"one": runs_on(GRID), "two": runs_on(SHUFFLED)})
    np.testing.assert_array_equal(stacked, np.broadcast_to(GRID, (4, 3, 4)))
    with pytest.raises(InputError, match="two has 2 x 4 cells"):
        stack({"one": runs_on(GRID), "two": runs_on(GRID[:2])})


@pytest.mark.parametrize("stored", [[30, 7, 12], ["030", "007", "012"]])
def test_runs_are_picked_by_id(here, stored):
    values = xr.DataArray([[30.0, 7, 12]] * 2, {"t": [0.5, 1.5], "member": stored}, name="v")
    values.to_netcdf(here / "runs.nc")
    with RunReader(dict.fromkeys(["007", "030"], (here / "runs.nc",)), "v", stacked=True) as reader:
        for run in ("007", "030"):
            with reader.open(run) as array:
                assert array.values.tolist() == [int(run)] * 2
    assert "12" in reader.notes[0]


def weight(term, ensemble):
    used = valid_cells(ensemble)[0]
    terms = {"discrepancy": ErrorTerm.model_validate(term)}
    covariance = ErrorModel("fields.v", terms, ensemble, used).covariance()
    whitened = covariance.whiten(np.eye(used.sum()))
    return np.linalg.inv(whitened @ whitened.T)


def test_a_field_of_sds_with_a_kernel():
    (SHUFFLED / 10).rename(latitude="lat").rename("error").to_netcdf("sd.nc")
    correlation = {"kernel": "matern32", "length": {"lat": 30, "longitude": 100}, "nugget": 0.1}
    table = GRID.to_dataframe().reset_index().query("v != 5")
    sd, kernel = (
        table["v"].to_numpy() / 10,
        Matern([30, 100], nu=1.5)(table[["latitude", "longitude"]]),
    )
    ensemble = matched(SHUFFLED.where(SHUFFLED != 5))
    np.testing.assert_allclose(weight({"sd": "sd.nc"}, ensemble), np.diag(sd**2))
    expected = np.outer(sd, sd) * (0.9 * kernel + 0.1 * np.eye(11))
    np.testing.assert_allclose(
        weight({"sd": "sd.nc", "correlation": correlation}, ensemble), expected
    )
    GRID.where(GRID != 6).to_netcdf("sd.nc")
    with pytest.raises(InputError, match="for 1 of the 11 cells"):
        weight({"sd": "sd.nc"}, ensemble)


@pytest.mark.parametrize("omitted", [(), (5,), (5, 9)])
def test_a_matrix_follows_the_observed_files_order(omitted):
    def matrix(values):
        return np.outer(values, values) + np.diag(values)

    runs, in_file = runs_on(GRID.where(GRID != 9)), SHUFFLED.values.ravel()
    np.save("w.npy", matrix(in_file[~np.isin(in_file, omitted)]))
    found = weight({"matrix": "w.npy"}, matched(SHUFFLED.where(SHUFFLED != 5), runs))
    np.testing.assert_allclose(found, matrix(np.setdiff1d(GRID, [5, 9])))
