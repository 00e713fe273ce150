"""The sliders and their boxes, worked by keyboard in each browser that is installed."""

import pytest
import xarray as xr
from browser import opened

from wavematch import HistoryMatch
from wavematch.plots.results import Results
from wavematch.report.page import write_page

pytestmark = pytest.mark.xdist_group("controls")


def model(p):
    """Its first parameter matches on either side of 0, so there are two pieces."""
    return xr.Dataset({"y": p["side"] ** 2, "z": p["count"] / 30 + p["rate"]})


@pytest.fixture(scope="module")
def match():
    parameters = {
        "side": {"min": -1, "max": 1},
        "count": {"min": 1, "max": 30, "integer": True},
        "rate": {"min": 0.001, "max": 0.5, "scale": "log"},
    }
    fields = {k: {"observed": 0.5, "observation_error": {"sd": 0.03}} for k in "yz"}
    config = {"parameters": parameters, "fields": fields, "nroy": {"samples": 20_000}}
    return HistoryMatch(config).run(model, waves=2)


@pytest.fixture(scope="module", params=["chromium", "firefox-esr"])
def shown(request, match, tmp_path_factory):
    write_page(Results.of(match), [], path := tmp_path_factory.mktemp("page") / "report.html")
    with opened(path, request.param) as (page, problems):
        yield page
    assert problems == []


@pytest.fixture
def page(shown):
    shown.locator("#presets button").first.click()
    return shown


def controls(page, name):
    return [page.locator(f"[data-name={name}] [type={kind}]") for kind in ("range", "number")]


def test_an_integer_s_slider_stops_at_every_value(page):
    slider, box = controls(page, "count")
    slider.press("Home")
    reached = [box.input_value()]
    for _ in range(29):
        page.keyboard.press("ArrowRight")
        reached.append(box.input_value())
    assert reached == [str(k) for k in range(1, 31)]


@pytest.mark.parametrize(
    ("typed", "cause"), [("31", "from 1 to 30"), ("", "needs a number"), ("2.5", "a whole number")]
)
def test_a_value_that_cannot_be_takes_the_verdict_away(page, typed, cause):
    box, standing = controls(page, "count")[1], page.locator("#standing")
    sound = box.input_value()
    assert standing.inner_text() == "This setting is not ruled out."
    box.fill(typed)
    controls(page, "side")[0].press("ArrowRight")
    assert cause in standing.inner_text() and not page.locator("#judged").is_visible()
    box.fill(sound)
    assert standing.inner_text() == "This setting is not ruled out."


def test_the_arrows_step_along_a_log_scale_and_the_slider_says_its_value(page):
    slider, box = controls(page, "rate")
    box.fill("0.01")
    for key, value in (("ArrowUp", 0.01 * 500**0.01), ("ArrowDown", 0.01)):
        box.press(key)
        assert float(box.input_value()) == pytest.approx(value, rel=1e-3)
        assert float(slider.get_attribute("aria-valuetext")) == float(box.input_value())


def test_each_alternative_has_a_button(page, match):
    (other,) = match.summary["waves"][-1]["best"]["alternatives"]
    page.locator("#presets button", has_text="alternative 1").click()
    side = float(controls(page, "side")[1].input_value())
    assert side == pytest.approx(other["parameters"]["side"], rel=1e-5)


def test_the_banner_and_the_table_name_the_same_wave(page):
    for value in ("0", "0.3", "1"):
        controls(page, "side")[1].fill(value)
        wave = page.inner_text("#standing").split("in wave ")[1][0]
        assert page.locator("#judged tr.out td:nth-last-child(2)").first.inner_text() == wave
