"""The one account of a study, from which the status, the notebook and the page are all written."""

from dataclasses import dataclass

from wavematch.common.errors import counted, listing
from wavematch.common.text import percent
from wavematch.engine.findings.diagnosis import by_field
from wavematch.engine.findings.directions import Directions
from wavematch.engine.findings.endings import rescaled, spelled_out, whole_space
from wavematch.engine.findings.furthest import furthest_fields, where_furthest
from wavematch.engine.findings.next_step import fields_with, next_step
from wavematch.engine.findings.pinned import pinned_down
from wavematch.engine.outcomes import UNANALYSED
from wavematch.engine.reports import Summary, WaveSummary, has_posterior
from wavematch.report.best import verdict

NEXT, SETTING = "What should I do next?", "Which setting should I use?"
PINNED = "What have the observations pinned down?"
FURTHEST = "Where is the model furthest from the observations?"
_STOPS = {
    "terminal": "is a terminal case: no setting can match",
    "nroy_empty": "left no setting",
    "awaiting_runs": "awaits its runs",
    "stopped": "has too few usable runs to go on",
}
# However large the study, each answer names this many things of a kind, and this many values.
_MOST, _VALUES = 3, 6


@dataclass(frozen=True)
class Account:
    """answers: by question, in lines. One that starts with "- " is an item of a list.

    is_trouble: whether something stands in the way of a match. warnings: of likely mistakes.
    """

    headline: str
    is_trouble: bool
    warnings: list[str]
    answers: dict[str, str]

    @classmethod
    def of(cls, summary: Summary, directions: Directions) -> "Account":
        waves, status = summary["waves"], summary["status"]
        unreached = fields_with("cannot_reach", waves[-1]) if status == "complete" else []
        return cls(
            _headline(summary, unreached),
            bool(unreached) or status not in ("complete", "awaiting_runs"),
            _warnings(waves[-1]) if waves else [],
            {
                NEXT: _next(summary, directions),
                SETTING: _setting(summary),
                FURTHEST: where_furthest(waves[-1]) if waves else "No run is analysed yet.",
                PINNED: _pinned(summary),
            },
        )


def _headline(summary: Summary, unreached: list[str]) -> str:
    waves, status = summary["waves"], summary["status"]
    if unreached:
        return f"The model cannot reach the observations of {listing(unreached, _MOST)}"
    if status == "complete":
        size = percent(waves[-1]["nroy_fraction"] or 0.0)
        return f"{size} of {whole_space(waves[-1])} is left after {counted(len(waves), 'wave')}"
    which = f" {listing(_terminal(waves[-1]), _MOST)}" if status == "terminal" else ""
    return f"Wave {len(waves) + (status in UNANALYSED)} {_STOPS[status]}{which}"


def _terminal(wave: WaveSummary) -> list[str]:
    return [name for name in furthest_fields(wave) if wave["fields"][name]["verdict"] == "terminal"]


def _warnings(wave: WaveSummary) -> list[str]:
    notes = [(name, note) for name, each in wave["fields"].items() for note in each["notes"]]
    notes += [("", note) for note in wave["notes"]]
    return by_field(each for each in notes if each[1].startswith("Warning"))


def _next(summary: Summary, directions: Directions) -> str:
    waves = summary["waves"]
    if summary["status"] == "complete":
        return next_step(waves[-1], directions)
    if not (remedies := summary.get("remedies")):
        return summary["message"].removeprefix(rescaled(waves))
    others = _terminal(waves[-1])[1:]
    likewise = f" The same goes for {listing(others, _MOST)}." * bool(others)
    return f"Add no runs yet. The likeliest remedy is to {remedies[0]}.{likewise} {directions.redo}"


def _setting(summary: Summary) -> str:
    if not (waves := summary["waves"]):
        return "None yet: the first wave's runs have to come first."
    if "best" in (wave := waves[-1]):
        values = spelled_out(wave["best"]["recommended"]["parameters"], _VALUES)
        return f"{values}.\n{verdict(wave['best'], wave['wave'], wave['fields'])}"
    if "least_implausible" in wave:
        values = spelled_out(wave["least_implausible"]["parameters"], _VALUES)
        return f"None matches within your errors. The one that comes closest is {values}."
    return "None, since every setting would be ruled out by the errors as they stand."


def _pinned(summary: Summary) -> str:
    if not (waves := summary["waves"]):
        return "Nothing yet."
    if not waves[-1]["nroy_fraction"]:
        return "Nothing can be said while no setting is left."
    lines = [f"- {each}" for each in pinned_down(waves, summary["config"]["parameters"], _MOST)]
    if fields_with("cannot_reach", waves[-1]):
        lines.insert(0, "These settings are only the least bad, so they may be far from the truth.")
    if has_posterior(waves[-1]):
        lines.append("The posterior says which of these settings are probable.")
    return "\n".join(lines) or "Run the study again to have this worked out."
