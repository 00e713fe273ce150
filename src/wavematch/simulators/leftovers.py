"""Notice text that looks as if it were meant to take a parameter's value, and did not."""

import re
from collections.abc import Iterable, Iterator


def unfilled(text: str, names: Iterable[str]) -> Iterator[tuple[int, str, str]]:
    """The line, the text and the parameter, for each placeholder of another tool's kind."""
    for name in names:
        word = re.escape(name)
        forms = [rf"(?<!\$)\{{ *(\w+\.)?{word} *([:!][^\s{{}}]+)?\}}", rf"%\({word}\)\S?"]
        forms += [f"{left}{word}{right}" for left, right in ("@@", "%%", "##", ("__", "__"))]
        if not re.search(rf"</{word}>", text, re.IGNORECASE):  # as in XML
            forms.append(f"<{word}>")
        if not re.search(rf"\b{word}=|\b(set|setenv|for) +{word}\b", text, re.IGNORECASE):
            forms.append(rf"\$(\{{{word}\}}|(?-i:{word})\b)")  # no variable of a shell
        for placeholder in re.finditer("|".join(forms), text, re.IGNORECASE):
            yield text.count("\n", 0, placeholder.start()) + 1, placeholder[0], name
