"""A parameter may join a study, or be freed, in any wave."""

import pandas as pd
import pytest
from pairs import POINTS, dear, findings, keeps_the_matches, left, outputs_of, settings

from wavematch import HistoryMatch, InputError

FREE, FAR = {"min": 0, "max": 1}, 0.95


class Model:
    def __init__(self):
        self.calls = []

    def __call__(self, setting):
        self.calls.append(tuple(setting.items()))
        return dear({"b": FAR} | setting)


@pytest.mark.parametrize("how", ["added", "freed"])
def test_cuts_at_the_wrong_value_rule_nothing_out_and_no_run_is_made_twice(how, tmp_path):
    parameters = {"a": FREE, "c": FREE} | ({"b": FREE | {"fixed": FAR}} if how == "freed" else {})
    match = HistoryMatch(settings(parameters=parameters, runs_per_wave=20)).run(model := Model())
    assert match.summary["status"] in ("terminal", "nroy_empty")
    change = {"fixed": None} if how == "freed" else FREE | {"default": FAR}
    match.reconfigure({"parameters": {"b": change}})
    assert left(match) == 1 and "one value of b" in findings(match)["parameter_not_varied"]
    match.run(model, 3)
    assert len(set(model.calls)) == len(model.calls) == 60
    assert match.summary["waves"][-1]["fields"]["v"]["distinct_runs"] == 60
    assert keeps_the_matches(match) and left(match) < 0.005
    assert not any("runs_disagree" in findings(match, wave) for wave in range(3))

    # A later default does not move the runs that were made.
    match.reconfigure({"parameters": {"b": {"default": 0.1}}}).save(tmp_path / "study")
    pd.testing.assert_frame_equal(
        HistoryMatch(tmp_path / "study").nroy_sample(), match.nroy_sample()
    )


def test_runs_that_are_still_to_make_get_the_new_parameter():
    match = HistoryMatch(settings(parameters={"a": FREE, "c": FREE}))
    match.ask()
    design = match.reconfigure({"parameters": {"b": FREE | {"default": FAR}}}).ask()
    assert (design["b"] == FAR).all()
    assert left(match.tell(design, outputs_of(design, dear))) == 1


@pytest.mark.parametrize("how", ["added", "freed"])
def test_a_table_of_the_users_may_lack_it_or_hold_it(how, tmp_path):
    design = POINTS[:12].assign(b=FAR).rename_axis("run")
    parameters = {"a": FREE, "c": FREE} | ({"b": FREE | {"fixed": FAR}} if how == "freed" else {})
    match = HistoryMatch(settings(parameters=parameters))
    match.tell(design[list(parameters)], outputs_of(design, dear))
    change = {"fixed": None} if how == "freed" else FREE | {"default": FAR}
    folder = match.reconfigure({"parameters": {"b": change}}).save(tmp_path / "study")
    assert HistoryMatch(folder).ask()["b"].nunique() == 6


def test_it_needs_the_value_that_it_had_and_none_may_leave():
    match = HistoryMatch(settings(parameters={"a": FREE, "c": FREE})).run(Model())
    with pytest.raises(InputError, match=r"parameters.b: .* as its `default`"):
        match.reconfigure({"parameters": {"b": FREE}})
    with pytest.raises(InputError, match=r"lacks c. .* `fixed`"):
        match.reconfigure({"parameters": {"c": None}})
