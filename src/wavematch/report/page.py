"""Write results/report.html: one file that needs no other, and no network."""

import base64
import hashlib
from collections.abc import Sequence
from importlib import resources
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from wavematch.common.layout import FIGURES, REPORT
from wavematch.common.text import shown
from wavematch.engine.findings.discrepancy import how_learnt
from wavematch.engine.findings.emulators import how_emulated
from wavematch.engine.reports import has_posterior
from wavematch.maths.calibration import GOOD_ESS, GOOD_R_HAT
from wavematch.plots.results import Results, Runs
from wavematch.report import overview, tables
from wavematch.report.best import recommendation
from wavematch.report.figures import Drawn, draw_all, write_figures
from wavematch.report.notebook import prose
from wavematch.report.projections import projections
from wavematch.report.sliders.content import sliders
from wavematch.report.tables import Table
from wavematch.storage.files import whole
from wavematch.storage.study import Study

_SCRIPTS = ("arrays", "emulators", "implausibility", "space", "drawing", "page")


def write_report(results: Results, workers: int = 1) -> None:
    """Into the study's folder: the page, and each of its figures as a file."""
    assert isinstance(results.study, Study)
    drawn = draw_all(results, workers)
    write_figures(drawn, results.study.directory / FIGURES)
    write_page(results, drawn, results.study.directory / REPORT)


def write_page(results: Results, drawn: Sequence[Drawn], path: Path) -> None:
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
    page = pages.get_template("report.html.jinja").render(
        sliders=sliders(results),
        script=script,
        # The page allows this one script, so nothing in a user's names can ever run.
        script_hash=hashlib.sha256(script.encode()).digest(),
        name=results.name,
        in_folder=isinstance(results.study, Study),
        next_runs=results.directions.next_runs,
        summary=results.summary,
        headline=overview.headline(results),
        recommendation=recommendation(results.waves, results.directions),
        projections=projections(results.waves),
        how_emulated=how_emulated,
        how_learnt=how_learnt,
        conflicts=overview.CONFLICTS,
        of_kind=lambda kind: [each for each in drawn if each.picture.kind == kind],
        answers=overview.answers(results),
        tables=tables,
        has_posterior=has_posterior,
        good_r_hat=GOOD_R_HAT,
        good_ess=GOOD_ESS,
        left_out=_left_out(results),
        designs={wave: _design(runs) for wave, runs in results.runs.items()},
        drawn=lambda wave, field=None: [
            each for each in drawn if (each.picture.wave, each.picture.field) == (wave, field)
        ],
    )
    with whole(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")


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
