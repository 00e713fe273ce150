"""The findings on related models, on a changed model, and on a parameter that joins late."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import median_low

from wavematch.common.errors import listing
from wavematch.common.text import number
from wavematch.engine.reports import FieldSummary, Help, WaveSummary

_UNUSED = {
    "no_help": "It does not help to predict {}, going by the model's own held-out runs",
    "outdone": "It would help with {}, but another related model helps more",
    "lacking": "Its runs do not have {}",
    "few": "It has too few runs of {} to be tested",
    "config": "It is not tried for {}, whose config asks for the paper's own emulators",
}


def on_related(waves: Sequence[WaveSummary]) -> Iterator[tuple[str, str]]:
    by_model: dict[str, dict[str, Help]] = {}
    for field, each in waves[-1]["fields"].items():
        for name, helps in each.get("related", {}).items():
            by_model.setdefault(name, {})[field] = helps
    for name, fields in by_model.items():
        used = {field: each for field, each in fields.items() if each["verdict"] == "used"}
        parts = [_how_it_helps(name, used) if used else f"The related model {name} is not used."]
        for verdict, text in _UNUSED.items():
            if names := [field for field, each in fields.items() if each["verdict"] == verdict]:
                parts.append(f"{text.format(listing(names))}.")
        parts += dict.fromkeys(note for each in fields.values() for note in each["notes"])
        if used:
            yield "related_helps", " ".join(parts)
        else:
            yield "related_unused", " ".join(parts)


def _how_it_helps(name: str, used: Mapping[str, Help]) -> str:
    own = median_low(each["own_runs"] for each in used.values())
    runs = median_low(each["runs"] for each in used.values())
    share = median_low(each["helped"] / each["alone"] for each in used.values())
    worth = median_low(each["worth"] for each in used.values())
    return (
        f"The {runs} runs of the related model {name} help to predict {listing(used)}. They cut "
        f"the error on the model's own held-out runs to {number(100 * share, 2)}% of what it is "
        f"without them. So they are worth roughly {max(round(worth - own), 1)} more runs of the "
        f"model itself, beside its {own}."
    )


def on_waiting(waves: Sequence[WaveSummary]) -> Iterator[tuple[str, str]]:
    """Why some fields rule nothing out yet."""
    wave, fields = len(waves), waves[-1]["fields"]
    if names := dict.fromkeys(
        name for each in fields.values() for name in each.get("unvaried", ())
    ):
        text = (
            f"All the runs so far have one value of {listing(names)}. What does not match at that "
            f"value may match at another, so wave {wave} rules nothing out. Its runs stay in use, "
            "and the next wave's are spread over all the parameters."
        )
        yield "parameter_not_varied", text
    elif few := {name: each for name, each in fields.items() if "runs_needed" in each}:
        first = next(iter(few.values()))
        text = (
            f"No related model helps with {listing(few)}, and the model's own runs are too few to "
            f"go by alone. So nothing is ruled out by that until there are {first['runs_needed']}."
        )
        yield "too_few_alone", text


def is_waiting(field: FieldSummary) -> bool:
    return "unvaried" in field or "runs_needed" in field


def on_disagreement(waves: Sequence[WaveSummary]) -> Iterator[tuple[str, str]]:
    fields = waves[-1]["fields"].items()
    if times := {name: each["disagreement"] for name, each in fields if "disagreement" in each}:
        text = (
            f"Wave {len(waves)}'s runs disagree with the earlier ones as a whole: in "
            f"{listing(times)}, an emulator of those misses nearly all of them, by "
            f"{number(max(times.values()), 2)} times its usual error. The model or its inputs seem "
            "to have changed. Runs of two models blur the emulators, and may rule out good "
            "settings. If it has changed, start a study of the new version that names this one "
            "under `related`. That keeps the use of these runs."
        )
        yield "runs_disagree", text
