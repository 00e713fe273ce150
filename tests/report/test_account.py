"""The four answers in every state, their agreement, and the remedies that they print."""

import copy
import re
from functools import cache

import numpy as np
import pytest
import xarray as xr
from browser import opened
from ruamel.yaml import YAML
from small import OBSERVED, model, numbers, one_wave, settings, small, wide
from studies import CHECKOUT, TIMES, series
from toys import kinds

from wavematch import HistoryMatch, plots
from wavematch.engine.findings.directions import NOTEBOOK
from wavematch.engine.findings.emulators import how_emulated
from wavematch.engine.findings.next_step import next_step, overruled
from wavematch.inputs.settings.loading import merged
from wavematch.plots.results import Results
from wavematch.report import figures, page
from wavematch.report.account import FURTHEST, NEXT, PINNED, SETTING, Account
from wavematch.report.status import render

pytestmark = pytest.mark.xdist_group("account")
# No blend of the runs can make this, which is worst at t = 1.5.
SPIKY = OBSERVED + 0.4 * (-1) ** np.arange(13) + 2 * (TIMES == 1.5)
PLAIN = {"emulator": {"family": "gp"}, "transform": "none"}


def in_conflict():
    config = settings()
    config["fields"]["total"] = {"observed": 10.0, "observation_error": {"sd": 0.2}}
    return HistoryMatch(config).run(model)


STUDIES = {
    "finished": lambda: small(waves=2, projections={"total": {}}, calibration={"draws": 50}).run(
        model
    ),
    "outside": lambda: one_wave(OBSERVED.copy(data=series(2.3, 0.5)), PLAIN, runs_per_wave=20),
    "terminal": lambda: one_wave(SPIKY, PLAIN),
    "stated": lambda: one_wave(SPIKY, PLAIN | {"discrepancy": {"sd": 0.05}}),
    "truncated": lambda: one_wave(
        OBSERVED.copy(data=series(1.0, 4.0)),
        PLAIN
        | {
            "observation_error": {"sd": 0.02},
            "basis": {"rotation": "never", "total_variance": 0.5},
        },
    ),
    "empty": in_conflict,
    "waiting": lambda: small(),
}


@cache
def study(state):
    return STUDIES[state]()


def account(match):
    return Account.of(match.summary, NOTEBOOK)


def test_a_finished_study_says_what_is_pinned_down_and_to_stop():
    match = study("finished")
    said, sample = account(match), match.nroy_sample()
    low, high = map(
        float, re.search(r"slope lies from (\S+) to (\S+),", said.answers[PINNED]).groups()
    )
    assert sample["slope"].between(low, high).mean() == pytest.approx(0.95, abs=0.03)
    assert sample["slope"].corr(sample["rate"]) > 0.5
    assert "a higher slope goes with a higher rate" in said.answers[PINNED]
    assert re.search(
        r"projection total ran from .* now runs from .*% as wide", said.answers[PINNED]
    )
    assert said.answers[NEXT].startswith("Stop: more runs will not help") and not said.is_trouble


def test_observations_beyond_the_ranges_are_the_headline():
    said = account(study("outside"))
    assert said.is_trouble and said.headline == "The model cannot reach the observations of series"
    assert "beyond the max of slope" in said.answers[NEXT]
    assert "pile up at the max of slope" in said.answers[PINNED]
    assert re.search(
        r"misses most in \d cells at t \S+ to 3, where it is too low", said.answers[FURTHEST]
    )


def test_a_terminal_study_has_a_place_and_one_remedy():
    said = account(study("terminal"))
    assert "1 cell at t 1.5, where it is too low" in said.answers[FURTHEST]
    assert (
        "`discrepancy: auto`" in said.answers[NEXT] and "variance_factor" not in said.answers[NEXT]
    )


def test_a_likely_slip_in_the_units_comes_before_any_other_remedy():
    said = account(one_wave(1000 * SPIKY, PLAIN))
    assert "same units" in said.answers[NEXT] and "times larger than the runs" in said.warnings[0]


def test_a_rescaled_study_claims_no_match():
    match = one_wave(SPIKY, {"discrepancy": {"sd": 0.05, "rescale": 0.05}})
    assert "do not expect it to match" in (said := account(match).answers[SETTING])
    assert "chance" not in said and "matches the widened errors" in str(match)


@pytest.mark.parametrize("stop", ["cannot_reach", "another_wave_unlikely_to_help"])
def test_no_finding_asks_for_runs_once_the_advice_is_to_stop(stop):
    found = {stop, "leans_on_allowance", "few_runs_for_parameters", "no_closer"}
    assert overruled(found) >= {"few_runs_for_parameters", "no_closer"}
    wave = study("finished").summary["waves"][-1]
    wave = wave | {"findings": [{"kind": kind, "field": "series"} for kind in found]}
    assert next_step(wave, NOTEBOOK).startswith("Stop")


def test_a_large_error_is_never_too_little_to_matter():
    field = copy.deepcopy(study("finished").summary["waves"][-1]["fields"]["series"])
    field["choice"] |= {"reason": "accurate", "error": 39.0}
    assert "too little to matter" not in how_emulated(field)


def test_the_best_run_in_the_figure_is_one_run():
    match = wide(3).run(numbers)
    best = match.summary["waves"][0]["best"]["best_run"]["fields"].values()
    drawn = [line.get_ydata()[0] for line in plots.progress(match).axes[1].lines[:3]]
    np.testing.assert_allclose(drawn, [max(k["mismatch"] / k["threshold"], 1e-3) for k in best])


def printed(match):
    """Each change to the config that its status spells out, as `reconfigure` takes it."""
    text = " ".join(render(match.summary, NOTEBOOK, 10**6).split())
    changes = {}
    for words, key in re.findall(r"`(\w+: [^`]+)` in ([\w.]*\w)", text):
        change = YAML(typ="safe").load(words)
        for part in key.split(".")[::-1]:
            change = {part: change}
        kind = words.split(":")[0] if "variance_factor" in words else words
        changes[kind] = merged([changes.get(kind, {}), change])  # it may be for several fields
    for term, name, line in re.findall(
        r'add this to the (\w+) of (\w+): ("regions".*?\)\}\])', text
    ):
        changes["regions"] = {"fields": {name: {term: eval(f"{{{line}}}", {"match": match})}}}
    return changes


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ("terminal", ["discrepancy: auto", "variance_factor", "regions"]),
        ("stated", ["discrepancy: auto", "variance_factor", "rescale", "regions"]),
        ("truncated", ["rotation: auto", "variance_factor"]),
        ("empty", ["discrepancy: auto", "variance_factor"]),
        ("outside", ["discrepancy: auto"]),
    ],
)
def test_every_remedy_works_as_it_is_printed(state, words):
    changes = printed(before := study(state))
    assert all(any(key.startswith(each) for key in changes) for each in words), changes
    for key, change in changes.items():
        after = copy.copy(before).reconfigure(change)
        assert after.summary["config"] != before.summary["config"], key
        if key != "regions":  # which mends its own cells alone
            assert after.summary["status"] != before.summary["status"] or (
                state == "outside" and "cannot_reach" not in kinds(after)
            ), key


def test_every_other_setting_that_a_finding_names_is_taken():
    source = "".join(
        p.read_text() for p in (CHECKOUT / "src/wavematch/engine/findings").glob("*.py")
    )
    others = OBSERVED + xr.DataArray(
        np.random.default_rng(0).normal(0, 0.1, (9, 13)), dims=["member", "t"]
    )
    of_field = {
        "cautious: true": {"emulator": {"cautious": True}},
        "discrepancy: {samples: FILE}": {"discrepancy": {"samples": others}},
        "discrepancy: {sd: ...}": {"discrepancy": {"sd": 0.1}},
        "auto: true": {"discrepancy": {"auto": True, "variance_factor": 4}},
    }
    of_study = {
        "best: {score: rmse}": {"best": {"score": "rmse"}},
        "calibration: {force: true}": {"calibration": {"force": True, "draws": 50}},
        "waves: {next}": {"waves": 2},
        "allowed_failures: {failing}": {"nroy": {"allowed_failures": 1}},
    }
    tried_above = r"discrepancy: auto|variance_factor: .*|rescale: .*|rotation: auto"
    named = {k for k in re.findall(r"`(\w+: [^`\n]+)`", source) if not re.fullmatch(tried_above, k)}
    assert named == {*of_field, *of_study}
    for change in [
        *({"fields": {"series": each}} for each in of_field.values()),
        *of_study.values(),
    ]:
        assert copy.copy(study("empty")).reconfigure(change).summary["waves"]


@pytest.mark.parametrize("state", ["finished", "outside", "terminal", "empty", "waiting"])
def test_the_page_the_notebook_and_the_status_give_the_same_answers(state, tmp_path):
    match, results = study(state), Results.of(study(state))
    some = [figures.Picture("anomalies", "", len(results.waves), "series")] * bool(results.waves)
    page.write_page(results, figures._draw_some(results, some), path := tmp_path / "report.html")
    with opened(path) as (shown, problems):
        shown.set_viewport_size({"width": 1280, "height": 800})
        top, text = shown.locator("#account").bounding_box(), shown.inner_text("#account")
        dead = shown.evaluate(
            "[...document.links].filter(a => !document.querySelector(a.hash)).length"
        )
        shown.set_viewport_size({"width": 390, "height": 800})
        width = shown.evaluate("document.documentElement.scrollWidth")
        shrunk = shown.evaluate("[...document.images].map(each => each.width / each.naturalWidth)")
    assert (problems, dead, width) == ([], 0, 390) and top["y"] + top["height"] < 800
    assert len(shrunk) == len(some) and all(each >= 0.79 for each in shrunk)
    assert ("The misses in series" in text) == bool(some)

    def bare(words):
        return re.sub(r"<[^>]*>|&#39;|[`'\s-]", "", words)

    for question, answer in account(match).answers.items():
        assert bare(question + answer) in bare(text)
        if results.waves and (question != NEXT or state == "finished"):
            assert bare(answer) in bare(str(match)) and bare(answer) in bare(match._repr_html_())


def test_a_thousand_targets_fit_one_screen_and_a_page_that_can_be_mailed(tmp_path, monkeypatch):
    match = wide(12).run(numbers)
    results, summary = Results.of(match), copy.deepcopy(match.summary)
    wave = summary["waves"][0]
    for fields in (
        wave["fields"],
        *(wave["best"][k]["fields"] for k in ("recommended", "best_run")),
    ):
        fields |= {f"copy{k}": fields["y12"] for k in range(1000)}
    for k in range(45):
        summary["config"]["parameters"][f"p{k}"] = summary["config"]["parameters"]["slope"]
        wave["parameters_left"][f"p{k}"] = wave["parameters_left"]["slope"]
    short = render(summary, NOTEBOOK)
    assert len(short.splitlines()) <= 45 and all(
        k in short for k in (NEXT, SETTING, FURTHEST, PINNED)
    )

    results.summary, results.waves = summary, summary["waves"]
    heavy = [
        figures.Drawn(figures.Picture(kind, "", 1, "y12"), kind, webp=bytes(1_500_000), width=1000)
        for kind in ("leave_one_out", "varmse", "anomalies")
    ]
    monkeypatch.setattr(page, "_described", lambda wave: ["y12"])
    page.write_page(results, heavy, path := tmp_path / "report.html")
    assert 4e6 < path.stat().st_size < 5e6
    assert re.findall(r"leaves out <i>(\w+)", path.read_text()) == ["leave_one_out"]
