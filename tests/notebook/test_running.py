import importlib
import os

import numpy as np
import pytest
from small import Counted, assert_same, model, outputs_of, small

from wavematch import InputError


@pytest.fixture(scope="module")
def reference():
    return small(waves=2).run(model)


def test_run_is_ask_and_tell_and_counts_waves_in_all(reference, capsys):
    by_hand, counted = small(), Counted()
    for _ in range(2):
        by_hand.tell(design := by_hand.ask(), outputs_of(design))
    assert_same(by_hand, reference)
    match = small(runs_per_wave=[12, 12, 5]).run(counted, waves=1).run(counted, waves=2)
    assert_same(match.run(counted, waves=2).run(counted), reference)
    assert len(counted.calls) == 24
    assert [each["runs"] for each in match.run(counted, waves=3).summary["waves"]] == [12, 12, 5]
    assert "wave 3: 100%" in capsys.readouterr().err


def test_several_cores_give_the_same_results(reference, tmp_path):
    def noting(setting):
        (tmp_path / str(os.getpid())).touch()
        return model(setting)

    assert_same(small(waves=2).run(noting, cores=2), reference)
    assert {int(path.name) for path in tmp_path.iterdir()} - {os.getpid()}


def test_workers_take_up_a_model_that_was_edited_since_the_last_call(reference, here):
    (source := here / "edited_model.py").write_text("def run(setting): raise OSError('a bug')")
    match, module = small(waves=2), importlib.import_module("edited_model")
    with pytest.raises(OSError, match="a bug"):
        match.run(module.run, cores=2)
    source.write_text("import small\ndef run(setting): return small.model(setting)")
    assert_same(match.run(importlib.reload(module).run, cores=2), reference)


def test_after_ctrl_c_only_the_unfinished_runs_are_made(reference):
    def interrupt(number, setting):
        if number in (5, 20):
            raise KeyboardInterrupt

    match, counted = small(waves=2), Counted(interrupt)
    for awaited in ("Wave 1 awaits 8 of", "Wave 2 awaits 6 of"):
        with pytest.raises(KeyboardInterrupt):
            match.run(counted)
        assert awaited in match.summary["message"]
    assert_same(match.run(counted), reference)
    assert len(counted.calls) == 24 + 2


def test_a_model_that_keeps_failing_raises_and_is_taken_up_once_it_is_mended(reference):
    def fail(number, setting):
        if number > 4:
            raise FloatingPointError("the solver blew up")

    match, broken, mended = small(waves=2), Counted(fail), Counted()
    with pytest.raises(FloatingPointError, match="3 of wave 1's 12 runs have failed"):
        match.run(broken)
    assert (len(broken.calls), match.summary["status"]) == (7, "stopped")
    design = match.ask()
    with pytest.raises(InputError, match="4 finished runs of another design"):
        match.tell(design * 0.99, outputs_of(design * 0.99))
    assert_same(match.run(mended), reference)
    assert len(mended.calls) == 20 and not any(each in broken.calls[:4] for each in mended.calls)


def test_an_exception_that_cannot_leave_its_worker_still_reaches_the_user():
    class Stubborn(Exception):
        def __init__(self, code, place):
            super().__init__(f"code {code} at {place}")

    def failing(setting):
        raise Stubborn(7, "the pole")

    with pytest.raises(RuntimeError, match="Stubborn: code 7 at the pole"):
        small().run(failing, cores=2)


def test_a_few_failures_are_left_out_after_their_retries():
    def fail(number, setting):
        if number in (2, 5, 6):
            raise ValueError("no convergence")
        return np.nan * model(setting) if number == 9 else None

    match = small().reconfigure({"simulator": {"manual": True, "retries": 1}}).run(Counted(fail))
    reasons = {run: each["reason"] for run, each in match.summary["waves"][0]["left_out"].items()}
    assert reasons == {
        "w1_004": "ValueError: no convergence",
        "w1_007": "`series` has no valid value",
    }


def test_too_many_nan_runs_stop_it_and_only_those_are_made_again(reference):
    match, mended = small(waves=2), Counted()
    with pytest.raises(InputError, match="4 of wave 1's 12 runs have failed"):
        match.run(Counted(lambda number, p: np.nan * model(p) if number % 3 == 0 else None))
    assert_same(match.run(mended), reference)
    assert len(mended.calls) == 4 + 12


def test_an_output_that_does_not_fit_costs_one_run(reference):
    match, misnamed = small(waves=2), Counted(lambda number, p: model(p).rename(series="serie"))
    with pytest.raises(InputError, match="no variable `series`"):
        match.run(misnamed)
    assert len(misnamed.calls) == 1
    assert_same(match.run(model), reference)


def test_a_mistake_in_the_config_costs_no_finished_run(reference):
    def interrupt(number, setting):
        if number == 9:
            raise KeyboardInterrupt

    match, counted = small(waves=2), Counted(interrupt)
    with pytest.raises(KeyboardInterrupt):
        match.run(counted)
    match.reconfigure({"fields": {"series": {"variable": "serie"}}})
    with pytest.raises(InputError, match="no variable `serie`"):
        match.run(counted)
    match.reconfigure({"fields": {"series": {"variable": None}}})
    assert_same(match.run(counted), reference)
    assert len(counted.calls) == 24 + 2


def test_a_model_may_reuse_its_array_and_leave_the_folder(reference, here):
    reused = model({"slope": 0, "rate": 1})

    def careless(setting):
        os.chdir("..")
        reused["series"].values[:] = model(setting)["series"].values
        return reused

    assert_same(small(waves=2).run(careless), reference)
    assert os.getcwd() == str(here)  # noqa: PTH109


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({}, "model: give a function"), ({"model": model, "waves": 0}, "waves: 0 will not do")],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        small().run(**arguments)
