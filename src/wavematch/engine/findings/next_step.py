"""What to do after a wave that leaves some space. Only this says whether to add another."""

from collections.abc import Set

from wavematch.common.errors import listing
from wavematch.engine.findings.directions import Directions
from wavematch.engine.reports import WaveSummary

# By the kind of finding, why. Each list has the weightiest first, and overrules those below it.
_TOO_EARLY = {
    "parameter_not_varied": "no run has varied the new parameter yet",
    "too_few_alone": "the runs are still too few to go by",
    "too_few_runs": "the runs cannot yet show whether the model can match",
}
_STOP = {
    "cannot_reach": "the model cannot reach the observations",
    "flaws_exceed_parameters": "the model's flaws are larger than what these parameters can mend",
    "observations_do_not_constrain": "most of what is left truly matches",
    "another_wave_unlikely_to_help": "there is little left to learn from them",
}
_GO_ON = {
    "no_closer": "it will show whether the model can come any closer",
    "leans_on_allowance": "few runs have come near the observations so far",
    "emulators_too_unsure": "the emulators need runs where the space is left",
    "few_runs_for_parameters": "the runs are few for so many parameters",
    "nearly_terminal": "only new runs can show whether the model can make the observed pattern",
    "leans_on_credit": "only new runs can show whether the model can make the observed pattern",
}


def overruled(kinds: Set[str]) -> set[str]:
    """The kinds of finding whose words would go against the advice."""
    if kinds & _TOO_EARLY.keys():
        return _STOP.keys() - {"cannot_reach"}
    if "cannot_reach" in kinds:
        return {"few_runs_for_parameters", "no_closer", *_STOP} - {"cannot_reach"}
    return {"few_runs_for_parameters", "no_closer"} if kinds & _STOP.keys() else set()


def fields_with(kind: str, wave: WaveSummary) -> list[str]:
    return [each["field"] for each in wave["findings"] if each["kind"] == kind and each["field"]]


def next_step(wave: WaveSummary, directions: Directions) -> str:
    kinds = {each["kind"] for each in wave["findings"]}
    go_on = directions.go_on.format(next=wave["wave"] + 1)
    if "runs_disagree" in kinds:
        return (
            "Find out whether the model has changed, since this wave's runs disagree with the "
            "earlier ones. If it has, start a study that names this one under `related`."
        )
    if unreached := fields_with("cannot_reach", wave):
        stop = f"Stop: more runs will not help, since {_STOP['cannot_reach']}."
        return f"{stop} {_to_reach(wave, unreached)} {directions.redo}"
    kind = next((each for each in (*_TOO_EARLY, *_STOP, *_GO_ON) if each in kinds), None)
    if kind in _STOP:
        return (
            f"Stop: more runs will not help much, since {_STOP[kind]}. Make one at the recommended "
            "setting to check it. To learn more, add another kind of observation."
        )
    why = f", since {(_TOO_EARLY | _GO_ON)[kind]}" if kind else " if you can, to cut more"
    text = f"Add a wave{why}. For that, {go_on}."
    best = wave["best"]["recommended"]["fields"] if "best" in wave and wave["wave"] > 1 else {}
    missed = [name for name, each in best.items() if each["low"] > each["threshold"]]
    if stated := [name for name in missed if "discrepancy" not in wave["fields"][name]]:
        text += (
            f" But even the best setting is expected to miss {listing(stated, 3)}. If your model "
            f"may lack some physics, try this first. {_to_reach(wave, stated)}"
        )
    return text


def why_wait(wave: WaveSummary) -> str:
    """A sentence for a study that awaits more runs, if this wave says that they will not help."""
    kinds = {each["kind"] for each in wave["findings"]}
    why = next((text for kind, text in _STOP.items() if kind in kinds), None)
    return f"By wave {wave['wave']}, more runs will not help much, since {why}.\n" if why else ""


def _to_reach(wave: WaveSummary, fields: list[str]) -> str:
    name = fields[0]
    if "discrepancy" in (field := wave["fields"][name]):
        allow = f"allow for more, by `variance_factor: 4` in fields.{name}.discrepancy"
    elif "interval" in field:
        allow = f"widen the interval of {name}"
    else:
        allow = f"have the model's error learnt, by `discrepancy: auto` in fields.{name}"
    allow += f", and likewise for {listing(fields[1:], 4)}" if fields[1:] else ""
    if ends := wave["best"].get("at_ends") if "best" in wave else None:
        which = listing((f"the {end} of {key}" for key, end in ends.items()), 4)
        return f"If values beyond {which} are sound, widen that range first. Otherwise {allow}."
    return f"{allow[0].upper()}{allow[1:]}."
