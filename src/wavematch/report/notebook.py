"""The status as HTML, for Jupyter."""

from collections.abc import Sequence

from markupsafe import Markup

from wavematch.engine.findings.directions import Directions
from wavematch.engine.reports import Summary
from wavematch.report.prose import prose
from wavematch.report.status import status_parts
from wavematch.report.tables import Table


def as_html(summary: Summary, directions: Directions) -> str:
    heading, *parts = status_parts(summary, directions)
    shown = (_table(part) if isinstance(part, Table) else prose(part) for part in parts)
    return Markup("<div>\n<p><b>{}</b></p>\n{}\n</div>").format(heading, Markup("\n").join(shown))


def _table(table: Table) -> Markup:
    def row(tag: str, cells: Sequence[object]) -> Markup:
        cell = Markup('<{0} style="text-align: {1}; padding: 0.2em 0.6em">{2}</{0}>')
        sides = ("left" if k in table.words else "right" for k in range(len(cells)))
        tags = (cell.format(tag, side, each) for side, each in zip(sides, cells, strict=True))
        return Markup("<tr>{}</tr>").format(Markup("").join(tags))

    body = Markup("\n").join(row("td", cells) for cells in table.rows)
    form = Markup("<table>\n<thead>{}</thead>\n<tbody>\n{}\n</tbody>\n</table>")
    return form.format(row("th", table.headings), body)
