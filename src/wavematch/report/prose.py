"""Our messages as HTML."""

import re
from collections.abc import Iterator
from itertools import groupby

from markupsafe import Markup, escape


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
