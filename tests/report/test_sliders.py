"""The report's sliders, moved in a browser, against `predict` and `ruled_out_by`."""

import numpy as np
import pairs
import pandas as pd
import pytest
import xarray as xr
from browser import opened
from matplotlib import colormaps
from pyproj import Proj
from toys import GRID, PLUME, Toy, cliff

from wavematch import HistoryMatch
from wavematch.maths.emulation.focused.selection import ModelSelection
from wavematch.plots.results import Results
from wavematch.report.page import write_page
from wavematch.report.sliders import content

# Types each setting into the controls, and gathers what the page then holds.
TRY_EACH = """(settings) => settings.map((setting) => {
    for (const row of document.querySelectorAll('.parameter')) {
        const control = row.lastChild;
        control.value = setting[row.dataset.name];
        control.dispatchEvent(new Event(control.type === 'number' ? 'input' : 'change'));
    }
    const { means, judged } = document.getElementById('try').prediction;
    return {
        means: means.map((each) => [...each]),
        implausibility: judged.map((each) => each.implausibility),
        standing: document.getElementById('standing').textContent,
    };
})"""
LAT, LON = np.arange(-75.0, 90, 30), np.arange(0.0, 360, 30)
RULES = [
    "0.1 < size < 0.8 + layers / 20 or not drag in [linear, none]",
    "log(rate) * order <= 2.5 and not (drag == none and order == 2)",
]


def page_of(match, folder):
    write_page(Results.of(match), [], folder / "report.html")
    return folder / "report.html"


def as_said(reason):
    if not reason:
        return "This setting is not ruled out."
    kind, names = reason.split(": ")
    if kind == "constraint":
        return f"This setting is ruled out by the constraint {names}."
    return f"This setting is ruled out in {kind}, by {', '.join(names.split())}."


def assert_page_agrees(match, points, folder):
    points = pd.concat([points, match.nroy_sample()[:15]], ignore_index=True)
    with opened(page_of(match, folder)) as (page, problems):
        found = page.evaluate(TRY_EACH, points.to_dict("records"))
    assert problems == []
    reasons, predicted = match.ruled_out_by(points), match.predict(points)
    assert [each["standing"] for each in found] == list(map(as_said, reasons))
    assert 0 < (reasons == "").mean() < 1
    last = match.implausibility(points)
    shown = np.array([each["implausibility"] for each in found])[:, -last.shape[1] :]
    np.testing.assert_allclose(shown, last, rtol=1e-3, atol=1e-4)
    for k, field in enumerate(last):
        expected = predicted[f"{field}_mean"].values.reshape(len(points), -1)
        shown = np.array([each["means"][k] for each in found], float)
        np.testing.assert_allclose(shown, expected, atol=1e-5 * np.nanmax(np.abs(expected)))
    return reasons


def emulators_of(match, field="v"):
    return match._nroy_space(match._last_wave())[0].waves[-1].fields[field]


@pytest.mark.parametrize("mean", ["constant", "linear"])
def test_gaussian_processes_with_a_local_one_over_two_waves(tmp_path, mean):
    kernel = "matern52" if mean == "constant" else "squared_exponential"
    plain = {"emulator": {"family": "gp", "mean": mean, "kernel": kernel}, "transform": "none"}
    match = PLUME.study(2, field=plain)
    waves = match._nroy_space(2)[0].waves
    assert any(v.local for each in waves for v in each.fields["v"].emulators.processes)
    assert_page_agrees(match, GRID[:40], tmp_path)


@pytest.mark.parametrize("transform", ["sqrt", "log", "asinh"])
def test_focused_emulators_on_each_scale(tmp_path, transform):
    match = PLUME.study(1, field={"transform": transform})
    assert emulators_of(match).emulators.scale.transform.kind == transform
    assert_page_agrees(match, GRID[:40], tmp_path)


def test_emulators_that_a_related_model_helps(tmp_path):
    match = pairs.helped()
    assert emulators_of(match).emulators.committee.translation
    assert_page_agrees(match, pairs.POINTS[:40], tmp_path)


def test_emulators_that_know_of_a_jump(tmp_path, monkeypatch):
    """With the largest committee, so that every learner is tried."""

    def by_size(_, candidates, *rows):
        return np.argsort([-len(each.learners) for each in candidates], kind="stable")

    monkeypatch.setattr(ModelSelection, "_ranks", by_size)
    match = Toy.at(cliff, [0.45, 0.55, 0.5], 0.3).study(2, 30)
    assert emulators_of(match).jump and len(emulators_of(match).emulators.committee.learners) == 3
    assert_page_agrees(match, GRID[:150], tmp_path)


def model(p, seed):
    friction = {"linear": 0.0, "quadratic": 0.4, "none": 0.9}[p["drag"]]
    waves = np.cos(np.radians(LAT))[:, None] * np.cos(np.radians(LON) - p["size"])
    tas = 280 + 10 * waves + np.log(p["rate"]) * LAT[:, None] / 30 + p["gain"] * friction
    cover = 1 / (1 + np.exp(4 * (np.linspace(0, 1, 9) - p["size"])))
    return xr.Dataset(
        {
            "tas": (("lat", "lon"), np.random.default_rng(seed).normal(tas, 0.2), {"units": "K"}),
            "cover": ("depth", cover),
            "total": p["size"] * p["layers"] + p["order"],
        },
        {"lat": LAT, "lon": LON, "depth": np.arange(9.0)},
    )


@pytest.fixture(scope="module")
def mixed():
    truth = {"size": 0.5, "rate": 1.0, "layers": 3, "drag": "quadratic", "order": 1, "gain": 1}
    observed = model(truth, 0)
    observed["tas"][0, :3] = np.nan
    fields = {
        "tas": {"observed": observed["tas"], "variability": {"replicates": 12}},
        "cover": {"observed": observed["cover"], "observation_error": {"sd": 0.03}},
        "total": {"observed": {"min": 2.2}},
    }
    fields["cover"]["transform"] = "logit"
    parameters = {
        "size": {"min": 0, "max": 1},
        "rate": {"min": 0.1, "max": 5, "scale": "log"},
        "layers": {"min": 1, "max": 5, "integer": True},
        "drag": {"choices": ["linear", "quadratic", "none"]},
        "order": {"choices": [1, 2]},
    }
    parameters = {k: v | {"default": truth[k]} for k, v in parameters.items()}
    config = {"parameters": parameters | {"gain": {"fixed": 1}}, "constraints": RULES}
    config |= {"fields": fields, "runs_per_wave": 30}
    return HistoryMatch(config | {"nroy": {"samples": 20_000, "allowed_failures": 1}}).run(model)


@pytest.mark.xdist_group("sliders")
def test_noise_intervals_choices_and_constraints(mixed, tmp_path):
    random = np.random.default_rng(0)
    points = pd.DataFrame(
        {
            "size": random.random(150),
            "rate": random.uniform(0.1, 5, 150),
            "layers": random.integers(1, 6, 150),
            "drag": random.choice(["linear", "quadratic", "none"], 150),
            "order": random.choice([1, 2], 150),
            "gain": 1.0,
        }
    )
    assert emulators_of(mixed, "tas").emulators.leak.any()
    reasons = set(assert_page_agrees(mixed, points, tmp_path))
    assert {f"constraint: {each}" for each in RULES} < reasons


@pytest.mark.xdist_group("sliders")
def test_a_slider_repaints_each_cell_in_its_own_place(mixed, tmp_path):
    """Two cells' colours are read off the screen, where an independent projection puts them."""
    field = Results.of(mixed).field("tas", 1)
    view = content._field(field, mixed._nroy_space(1)[0], 1000)["view"]
    (left, bottom, width, height), scale = view["boxes"][1], view["scales"][0]
    globe = Proj(proj="eqearth", R=1, lon_0=-15)
    reach = globe(165, 0)[0], globe(0, 90)[1]
    read = """([x, y]) => {
        const canvas = document.getElementById('view');
        const copy = new OffscreenCanvas(1, 1).getContext('2d');
        copy.drawImage(canvas, -Math.round(x), -Math.round(canvas.height - y));
        return [...copy.getImageData(0, 0, 1, 1).data];
    }"""
    with opened(page_of(mixed, tmp_path)) as (page, problems):
        assert page.locator(".parameter").count() == 5  # the fixed one has no slider
        for share, rate in (("0", 0.1), ("1", 5), ("0.5", 0.5**0.5)):
            page.locator("[data-name=rate] [type=range]").fill(share)
            typed = float(page.locator("[data-name=rate] [type=number]").input_value())
            assert typed == pytest.approx(rate, rel=1e-3)
            setting = pd.DataFrame([mixed.best_setting().to_dict() | {"rate": typed}])
            predicted = mixed.predict(setting)["tas_mean"][0]
            for lon, lat in ((330, -45), (210, 15)):
                x, y = (np.array(globe(lon, lat)) / reach + 1) / 2
                pixel = page.evaluate(read, [left + x * width, bottom + y * height])
                value = np.interp(predicted.sel(lon=lon, lat=lat), scale["limits"], [0, 1])
                expected = colormaps["viridis"](value, bytes=True)
                np.testing.assert_allclose(pixel, expected, atol=6)
        page.get_by_role("button", name="cover").click()
        assert page.locator("#view").get_attribute("aria-label").startswith("cover")
        assert "at least 2.2" in page.inner_text("#judged")
    assert problems == []


def test_a_large_field_is_shown_on_one_plane_and_says_which():
    coords = {"time": [1, 2, 3], "lat": np.linspace(-80, 80, 90), "lon": np.arange(0.0, 360, 2)}
    observed = xr.DataArray(np.ones((3, 90, 180)), coords)
    observed[1, :40] = np.nan
    numbers, which = content.cells_shown(type("Field", (), {"observed": observed}), 2000)
    assert which == ", at time 3, with one cell in 3 along lat and lon"
    expected = np.arange(observed.size).reshape(observed.shape)[2, ::3, ::3]
    np.testing.assert_array_equal(numbers, expected)


def test_a_page_without_sliders_says_why(tmp_path, monkeypatch):
    match = PLUME.study(1, field={"emulator": {"family": "sklearn.linear_model:Ridge"}})
    text = page_of(match, tmp_path).read_text()
    assert "cannot run the kind of emulator that v has" in text and "<script" not in text
    monkeypatch.setattr(content, "_MOST_BYTES", 100)
    match = PLUME.study(1, field={"emulator": {"family": "gp"}, "transform": "none"})
    assert "no sliders, because its emulators would add" in page_of(match, tmp_path).read_text()
