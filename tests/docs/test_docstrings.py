"""Every public function has an example, and every example runs."""

import doctest
import inspect

import numpy as np
import pandas as pd
import pytest
import wrong
import xarray as xr
from small import OBSERVED, POINTS, model, numbers, small, wide
from studies import TIMES

import wavematch
from wavematch import HistoryMatch, Study, basis, covariance, emulation, plots

PUBLIC = {
    name: getattr(module, name)
    for module in (wavematch, basis, covariance, emulation, plots)
    for name in module.__all__
}
NAMES = PUBLIC | {"np": np, "pd": pd, "xr": xr, "plots": plots}


def examples(documented):
    found = doctest.DocTestParser().get_examples(inspect.getdoc(documented))
    assert found, f"{documented.__name__} has no example"
    return found


@pytest.mark.parametrize(
    "name",
    sorted(
        {*basis.__all__, *covariance.__all__, *emulation.__all__}
        - {"Covariance", "InfeasibleRotation", "NotPositiveDefinite"}
    ),
)
def test_the_mathematics_gives_what_its_examples_say(name):
    test = doctest.DocTest(examples(PUBLIC[name]), dict(NAMES), name, None, None, None)
    assert not doctest.DocTestRunner().run(test).failed


@pytest.mark.slow
def test_the_examples_of_studies_and_plots_run(here):
    names = NAMES | {"model": model, "observed": OBSERVED, "points": POINTS}
    methods = [name for name, each in vars(HistoryMatch).items() if inspect.isfunction(each)]
    own = [getattr(HistoryMatch, name) for name in methods if not name.startswith("_")]
    own.remove(HistoryMatch.reconfigure)  # it adds a parameter, which the others' points lack
    for each in (HistoryMatch, *own, Study, HistoryMatch.reconfigure):
        for example in examples(each):
            exec(example.source, names)
    assert len(names["study"].summary["waves"]) == 4

    biased, projections = OBSERVED + 0.6 * (TIMES == 0), {"total": {}}
    names["study"] = small(biased, waves=2, calibration={"draws": 50}, projections=projections)
    names["study"].reconfigure({"fields": {"series": {"threshold": 100}}}).run(model)
    names["wide_study"] = wide(10).run(numbers)
    names["wrong_study"] = HistoryMatch(wrong.in_full()).run(wrong.model)
    shared = inspect.getmembers(Study.__base__, inspect.isfunction)
    queries = [each for name, each in shared if not name.startswith("_")]
    for each in (*queries, *(PUBLIC[name] for name in plots.__all__)):
        for example in examples(each):
            exec(example.source, names)
