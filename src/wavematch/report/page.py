"""Write results/report.html: one file that needs no other, and no network."""

import base64
import hashlib
from collections.abc import Sequence
from functools import partial
from importlib import resources
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from wavematch.common.layout import FIGURES, REPORT
from wavematch.common.text import shown
from wavematch.engine.findings.diagnosis import still_true
from wavematch.engine.findings.discrepancy import how_learnt
from wavematch.engine.findings.emulators import how_emulated
from wavematch.engine.findings.furthest import furthest_fields
from wavematch.engine.reports import WaveSummary, has_posterior
from wavematch.engine.screening.parameters_left import parameters_left, trade_offs
from wavematch.maths.calibration import GOOD_ESS, GOOD_R_HAT
from wavematch.plots.results import Results, Runs
from wavematch.report import overview, tables
from wavematch.report.account import FURTHEST, NEXT, PINNED, SETTING, Account
from wavematch.report.best import recommendation
from wavematch.report.figures import Drawn, draw_all, with_own_figures, within, write_figures
from wavematch.report.notebook import prose
from wavematch.report.projections import projections
from wavematch.report.sliders.content import sliders
from wavematch.report.tables import Table
from wavematch.storage.files import whole
from wavematch.storage.study import Study

_SCRIPTS = ("arrays", "emulators", "implausibility", "space", "drawing", "page")
# Mail takes a page of 5 MB. Of more fields than this, a wave shows those that matter most.
_MOST_BYTES, _MOST_ROWS = 4_900_000, 60


def write_report(results: Results, workers: int = 1) -> None:
    """Into the study's folder: the page, and each of its figures as a file."""
    assert isinstance(results.study, Study)
    drawn = draw_all(results, workers)
    write_figures(drawn, results.study.directory / FIGURES)
    write_page(results, drawn, results.study.directory / REPORT)


def write_page(results: Results, drawn: Sequence[Drawn], path: Path) -> None:
    _add_what_is_left(results)
    pages = Environment(
        loader=PackageLoader("wavematch.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {"prose": prose, "base64": lambda raw: base64.b64encode(raw).decode()}
    folder = resources.files("wavematch.report") / "templates" / "sliders"
    script = "\n".join((folder / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)
    account, waves = Account.of(results.summary, results.directions), results.waves
    best = waves[-1].get("best") if waves else None
    render = partial(
        pages.get_template("report.html.jinja").render,
        sliders=sliders(results),
        script=script,
        # The page allows this one script, so nothing in a user's names can ever run.
        script_hash=hashlib.sha256(script.encode()).digest(),
        name=results.name,
        in_folder=isinstance(results.study, Study),
        next_runs=results.directions.next_runs,
        summary=results.summary,
        account=account,
        links=_links(results, drawn),
        recommendation=recommendation(best, waves[-1]["fields"]) if best else [],
        best_place=results.directions.best.format(wave=len(waves)),
        findings=lambda wave: still_true(wave, waves),
        described=_described,
        of_waves=tables.of_waves([_with_fields(each, _MOST_ROWS) for each in waves]),
        projections=projections(results.waves),
        how_emulated=how_emulated,
        how_learnt=how_learnt,
        conflicts=overview.CONFLICTS,
        answers=overview.answers(results),
        tables=tables,
        has_posterior=has_posterior,
        good_r_hat=GOOD_R_HAT,
        good_ess=GOOD_ESS,
        left_out=_left_out(results),
        designs={wave: _design(runs) for wave, runs in results.runs.items()},
        anchors={overview.PARAMETERS: "parameters", overview.REMEDIES: "remedies"},
    )
    bare = render(figures=within(drawn, 0, waves))
    page = render(figures=within(drawn, _MOST_BYTES - len(bare.encode()), waves))
    with whole(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")


def _add_what_is_left(results: Results) -> None:
    """The summary of an earlier release lacks it."""
    for wave in results.waves:
        if wave["nroy_fraction"] and "parameters_left" not in wave:
            sample = results.nroy(wave["wave"])[:, results.space.free]
            wave["parameters_left"] = parameters_left(results.space, sample)
            wave["trade_offs"] = trade_offs(results.space, sample)


def _links(results: Results, drawn: Sequence[Drawn]) -> dict[str, dict[str, str]]:
    """By question of the account: the places of the evidence, with words for each."""
    if not results.waves:
        return {NEXT: {"runs": "The runs"}}
    wave, anchors = results.waves[-1], {each.picture.anchor for each in drawn}
    number, furthest = wave["wave"], furthest_fields(wave)[0]
    links: dict[str, dict[str, str]] = {key: {} for key in (NEXT, SETTING, PINNED, FURTHEST)}
    if results.summary.get("remedies"):
        links[NEXT]["remedies"] = "The other remedies"
    if "best" in wave:
        links[SETTING]["setting"] = "All its values, beside the best run's"
        links[PINNED]["parameters"] = "Each parameter"
    if has_posterior(wave):
        links[PINNED][f"the-posterior-{number}"] = "The posterior"
    for question, anchor, words in (
        (PINNED, f"nroy_pairs-{number}", "The space that is left"),
        (PINNED, "projections", "The projections"),
        (FURTHEST, f"anomalies-{number}-{furthest}", f"The misses in {furthest}"),
        (FURTHEST, f"targets-{number}", "Every target"),
        (FURTHEST, "trade_offs", "What a gain in one field costs"),
    ):
        links[question] |= {anchor: words} if anchor in anchors else {}
    return links


def _described(wave: WaveSummary) -> list[str]:
    """The fields that have a section of their own."""
    return list(wave["fields"]) if len(wave["fields"]) <= _MOST_ROWS else with_own_figures(wave)


def _with_fields(wave: WaveSummary, most: int) -> WaveSummary:
    """With only those that are furthest from a match."""
    kept = {*furthest_fields(wave)[:most]}
    return wave | {"fields": {name: each for name, each in wave["fields"].items() if name in kept}}


def _left_out(results: Results) -> Table:
    rows = [
        [wave, run, "excluded" if each["excluded"] else "failed", each["reason"]]
        for wave, runs in results.runs.items()
        for run, each in runs.left_out.items()
    ]
    return Table(("wave", "run", "state", "reason"), rows, (1, 2, 3))


def _design(runs: Runs) -> Table:
    states = dict.fromkeys(runs.waiting, "awaited") | dict.fromkeys(runs.left_out, "left out")
    rows = [
        [run, states.get(run, "finished"), *(shown(value, 5) for value in values.values())]
        for run, values in runs.design.settings().items()
    ]
    return Table(["run", "state", *runs.design.space.names], rows, (0, 1))
