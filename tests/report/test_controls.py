"""The sliders and their boxes, worked by keyboard in each browser that is installed."""

import browser
import firefox
import pytest
import xarray as xr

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


@pytest.fixture(scope="module", params=[browser, firefox], ids=["chromium", "firefox"])
def shown(request, match, tmp_path_factory):
    write_page(Results.of(match), [], path := tmp_path_factory.mktemp("page") / "report.html")
    with request.param.opened(path) as (page, problems):
        yield page
    assert problems == []


@pytest.fixture
def page(shown):
    shown.click("#presets button:first-child")
    return shown


def slider(name):
    return f"[data-name={name}] [type=range]"


def box(name):
    return f"[data-name={name}] [type=number]"


def test_an_integer_s_slider_stops_at_every_value(page):
    reached = []
    for key in ["Home", *["ArrowRight"] * 29]:
        page.press(slider("count"), key)
        reached.append(page.input_value(box("count")))
    assert reached == [str(k) for k in range(1, 31)]


@pytest.mark.parametrize(
    ("typed", "cause"), [("31", "from 1 to 30"), ("", "needs a number"), ("2.5", "a whole number")]
)
def test_a_value_that_cannot_be_takes_the_verdict_away(page, typed, cause):
    sound = page.input_value(box("count"))
    assert page.inner_text("#standing") == "This setting is not ruled out."
    page.fill(box("count"), typed)
    page.press(slider("side"), "ArrowRight")
    assert cause in page.inner_text("#standing") and not page.is_visible("#judged")
    page.fill(box("count"), sound)
    assert page.inner_text("#standing") == "This setting is not ruled out."


def test_the_arrows_step_along_a_log_scale_and_the_slider_says_its_value(page):
    page.fill(box("rate"), "0.01")
    for key, value in (("ArrowUp", 0.01 * 500**0.01), ("ArrowDown", 0.01)):
        page.press(box("rate"), key)
        typed = float(page.input_value(box("rate")))
        assert typed == pytest.approx(value, rel=1e-3)
        assert float(page.get_attribute(slider("rate"), "aria-valuetext")) == typed


def test_each_alternative_has_a_button(page, match):
    (other,) = match.summary["waves"][-1]["best"]["alternatives"]
    page.click(button := "#presets button:nth-child(2)")
    assert page.inner_text(button) == "alternative 1"
    side = float(page.input_value(box("side")))
    assert side == pytest.approx(other["parameters"]["side"], rel=1e-5)


def test_the_banner_and_the_table_name_the_same_wave(page):
    for value in ("0", "0.3", "1"):
        page.fill(box("side"), value)
        wave = page.inner_text("#standing").split("in wave ")[1][0]
        assert page.inner_text("#judged tr.out td:nth-last-child(2)") == wave
