"""Each small study gives its right answer, through the workflow's own steps."""

import re

import climate_cases
import numpy as np
import pytest
import table_cases
import xarray as xr
from studies import command

from wavematch.runs import plan
from wavematch.workflow.steps.collect import collect
from wavematch.workflow.steps.design import design
from wavematch.workflow.steps.ingest import ingest
from wavematch.workflow.steps.run_command import run_command


def ingested(field):
    config = plan.open_study()
    design(config, 1)
    collect(config, 1, 0)
    ingest(config, 1, field)
    return xr.load_dataset(f"results/wave_1/{field}/ensemble.nc")


@pytest.mark.parametrize("name", climate_cases.CASES)
def test_climate_files(here, name):
    right = climate_cases.CASES[name](here)
    checked = command("check", here)
    assert checked.exit_code == bool(right.refusal), checked.output
    if right.refusal:
        assert re.search(right.refusal, checked.output)
        return
    ensemble = ingested("field")
    runs = ensemble["output"].sel(run=list(climate_cases.FACTORS)).values.reshape(4, -1)
    found = np.vstack([ensemble["observed"].values.ravel(), runs]).T
    found = found[np.isfinite(found).all(axis=1)]
    wanted = np.c_[np.ravel(right.observed), np.outer(right.run, [*climate_cases.FACTORS.values()])]
    found, wanted = (each[np.lexsort(each.round(3).T[1::-1])] for each in (found, wanted))
    np.testing.assert_allclose(found, wanted, rtol=0, atol=right.tolerance)


@pytest.mark.parametrize("case", table_cases.CASES, ids=lambda case: case.__name__)
def test_tables_and_parameter_files(here, case):
    right = case()
    checked = command("check", here)
    assert checked.exit_code == right.refused, checked.output
    assert re.search(right.words, checked.output), checked.output
    if right.target == table_cases.ENSEMBLE:
        ingested("level")
    elif right.target == table_cases.RECEIPT:
        design(config := plan.open_study(), 1)
        run_command(config, 1, "w1_001", 1)
    assert right.words or right.fault() == ""
