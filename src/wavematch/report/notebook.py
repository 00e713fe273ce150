"""Our messages as HTML, for the report and for Jupyter."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby

from markupsafe import Markup, escape

from wavematch.engine.findings.directions import Directions
from wavematch.engine.reports import Summary
from wavematch.report.status import MOST_LINES, status_parts
from wavematch.report.tables import Table


def as_html(summary: Summary, directions: Directions) -> str:
    heading, *parts = status_parts(summary, directions, MOST_LINES)
    heading = ". ".join(str(heading).split("\n"))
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


def prose(text: str) -> Markup:
    """Lines as paragraphs, those after "- " as a list, indented ones as config, `this` as code."""
    return Markup("\n").join(_blocks(text))


def _blocks(text: str) -> Iterator[Markup]:
    for start, lines in groupby(filter(None, text.split("\n")), lambda line: line[:2]):
        if start == "  ":
            yield Markup("<pre>{}</pre>").format("\n".join(line[2:] for line in lines))
        elif start == "- ":
            items = (Markup("<li>{}</li>").format(_with_code(line[2:])) for line in lines)
            yield Markup("<ul>{}</ul>").format(Markup("").join(items))
        else:
            yield from (Markup("<p>{}</p>").format(_with_code(line)) for line in lines)


def _with_code(line: str) -> Markup:
    parts = enumerate(re.split(r"`([^`]+)`", line))
    return Markup("").join(
        Markup("<code>{}</code>").format(v) if k % 2 else escape(v) for k, v in parts
    )
