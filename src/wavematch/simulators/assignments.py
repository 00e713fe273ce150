"""Find the groups and assignments in a Fortran namelist's text, with the place of each."""

import re
from dataclasses import dataclass, field

from wavematch.common.errors import InputError

# A name, with any subscripts and components: x, x(1,2) or t(2)%a.
DESIGNATOR = r"[a-z]\w*(?:\s*\([^()=]*\))*(?:\s*%\s*[a-z]\w*(?:\s*\([^()=]*\))*)*"
# A group starts a line, or follows another. All text between groups is the model's own.
_START = re.compile(r"(?:^|(?<=/))[ \t]*[&$](?!end\b)([a-z]\w*)", re.IGNORECASE | re.MULTILINE)
_TOKEN = re.compile(
    rf"""(?P<blank>[\s,;]+ | !.* | (?m:^)\#.*)
    | (?P<end>/ | [&$]end\b | \$(?!\w))
    | (?P<target>{DESIGNATOR})\s*=
    | (?P<value>(?:\d+\*)?(?:'(?:[^']|'')*' | "(?:[^"]|"")*" | \([^()]*\)) | [^\s,;/!'"&=]+)""",
    re.IGNORECASE | re.VERBOSE,
)


@dataclass
class Assignment:
    """target: in lower case and without blanks. values: each as it is written, with its place."""

    target: str
    values: list[re.Match[str]] = field(default_factory=list)

    @property
    def is_single(self) -> bool:
        """Whether it has one value, and so sets nothing but its target."""
        return len(self.values) == 1 and not re.match(r"\d+\*", self.values[0][0])


@dataclass
class Group:
    """end: where in the text its closing mark is."""

    name: str
    assignments: list[Assignment]
    end: int

    def of(self, variable: str) -> list[Assignment]:
        """Those that set this variable, or elements of it."""
        return [each for each in self.assignments if variable_of(each.target) == variable]


def variable_of(target: str) -> str:
    """t%a, for t(2)%a."""
    return re.sub(r"\([^()]*\)", "", target)


def groups_in(text: str) -> list[Group]:
    groups, position = list[Group](), 0
    while start := _START.search(text, position):
        groups.append(_group(text, start))
        position = groups[-1].end + 1
    if not groups:
        raise InputError("it has no &group. Give a Fortran namelist, or make it a `template`.")
    return groups


def _group(text: str, start: re.Match[str]) -> Group:
    assignments, position = list[Assignment](), start.end()
    while (token := _TOKEN.match(text, position)) and (assignments or not token["value"]):
        if token["end"]:
            return Group(start[1].lower(), assignments, position)
        if token["target"]:
            assignments.append(Assignment(re.sub(r"\s", "", token["target"].lower())))
        elif token["value"]:
            assignments[-1].values.append(token)
        position = token.end()
    line = text.count("\n", 0, position) + 1
    raise InputError(
        f"it cannot be read as a namelist: at line {line}, &{start[1]} has a quote left open, a "
        "value with no name, or no closing /. Mend it, or make it a `template`."
    )
