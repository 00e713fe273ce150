"""The words for each way in which a study can end: what was found, and what can be done."""

import math
from collections.abc import Sequence
from typing import cast

from wavematch.common.choices import Value
from wavematch.common.errors import by_reason, counted, listing
from wavematch.common.layout import in_archive, in_wave, part_name
from wavematch.common.text import number, percent, shown
from wavematch.config.parameters import Parameter
from wavematch.config.schema import Config
from wavematch.engine.findings.directions import Directions
from wavematch.engine.findings.next_step import next_step
from wavematch.engine.reports import LevelThatPasses, NroySize, RunList, Setting, WaveSummary

# As a share of its range: how near a parameter is to an end if it is at it.
_AT_AN_END = 0.02


def empty(nroy: WaveSummary) -> str:
    best = nroy["least_implausible"]
    return (
        f"Wave {nroy['wave']} leaves no NROY space: none of {nroy['samples']:,} sampled settings "
        "passed, and a search for a smaller region found none. The least implausible setting was "
        f"{spelled_out(best['parameters'], 12)}. There {best['field']} has "
        f"{best['implausibility']:.5g} in wave {best['wave']}, against a threshold of "
        f"{best['threshold']:.5g}."
    )


def spelled_out(setting: Setting, most: int) -> str:
    return listing((f"{name} = {shown(value, 5)}" for name, value in setting.items()), most)


def with_remedies(cause: str, remedies: Sequence[str]) -> str:
    return f"{cause} You can:\n" + ";\n".join(f"- {each}" for each in remedies) + "."


def remedies_for_empty(config: Config, nroy: WaveSummary) -> list[str]:
    """The likeliest first."""
    best = nroy["least_implausible"]
    name, others = best["field"], [k for k in best["failing_fields"] if k != best["field"]]
    key, settings = config.key(name, best["wave"]), config.matching(name, best["wave"])
    ends = [
        f"the {end} of {parameter}"
        for parameter, value in best["parameters"].items()
        if (end := _end_at(config.parameters[parameter], value))
    ]
    remedies = _lower_levels(config, nroy["levels_that_pass"])
    likewise = f", and likewise for {listing(others, 4)}" * bool(others)
    if "interval" in nroy["fields"].get(name, ()):
        remedies.append(f"widen the interval of {name}{likewise}")
    elif not settings.is_learnt:
        remedies.append(f"have the model's error learnt, by `discrepancy: auto` in {key}{likewise}")
    factor = 2 * best["implausibility"] / best["threshold"]
    if wider := [
        k for each in (name, *others) if (k := _wider(config, each, best["wave"], factor))
    ]:
        remedies.append(f"allow for more error, by {listing(wider, 4)}")
    remedies += [f"widen the range past {listing(ends, 4)}, if such values are sound"] * bool(ends)
    if (failing := len(best["failing_fields"])) < len(nroy["fields"]):
        remedies.append(f"let a setting fail some fields, by `allowed_failures: {failing}` in nroy")
    return remedies


def _wider(config: Config, name: str, wave: int, factor: float) -> str | None:
    settings = config.matching(name, wave)
    if config.fields[name].observed.is_interval or not settings.errors:
        return None
    term = list(settings.errors)[-1]
    size, key = factor * settings.errors[term].variance_factor, f"{config.key(name, wave)}.{term}"
    beside = " (beside `auto: true`)" * (settings.is_learnt and term == "discrepancy")
    return f"`variance_factor: {number(size, 2)}` in {key}{beside}"


def _end_at(parameter: Parameter, value: Value) -> str | None:
    if parameter.choices or parameter.fixed is not None or parameter.min is None:
        return None
    warp = math.log if parameter.scale == "log" else float
    low, high, place = (warp(cast(float, each)) for each in (parameter.min, parameter.max, value))
    share = (place - low) / (high - low)
    return "min" if share < _AT_AN_END else "max" if share > 1 - _AT_AN_END else None


def _lower_levels(config: Config, levels: Sequence[LevelThatPasses]) -> list[str]:
    """Where waves share a setting, the lowest quantile that any of them needs."""
    changes = {}
    for each in sorted(levels, key=lambda each: -(each["quantile"] or 0)):
        key = f"{config.key(each['field'], each['wave'])}.discrepancy"
        settings = config.matching(each["field"], each["wave"]).errors["discrepancy"]
        size = f"{1.005 * each['factor'] * settings.variance_factor:.3g}"
        changes[key] = (
            f"`rescale: {each['quantile']:g}` in {key} (a factor of about {each['factor']:.3g})"
            if each["quantile"]
            else f"`variance_factor: {size}` in {key}, since no quantile is low enough"
        )
    return [f"leave some in by a lower quantile: {' and '.join(changes.values())}"] * bool(changes)


def rescaled(waves: Sequence[WaveSummary]) -> str:
    """A sentence to go before any other message, if a discrepancy is not as it was stated."""
    factors = [
        f"{rescaling['factor']:.4g} for {name} in wave {wave['wave']}"
        for wave in waves
        for name, each in wave["fields"].items()
        if (rescaling := each["rescaling"]) and rescaling["factor"] != 1
    ]
    text = f"The discrepancy's variance is rescaled, by {listing(factors, 30)}.\n\n"
    return text if factors else ""


def nroy_size(wave: NroySize) -> str:
    size = percent(wave["nroy_fraction"] or 0.0)
    if wave.get("measured_by") == "upper_bound":
        return f"less than {size}"
    if "nroy_interval" in wave:
        size += " (95% interval: {} to {})".format(*map(percent, wave["nroy_interval"]))
    return size


def whole_space(wave: NroySize) -> str:
    """What an NROY fraction is a share of."""
    return f"the {'feasible' if 'feasible_fraction' in wave else 'parameter'} space"


def complete(last: WaveSummary, directions: Directions) -> str:
    wave = last["wave"]
    return (
        f"After {counted(wave, 'wave')}, {nroy_size(last)} of {whole_space(last)} is not ruled "
        f"out. {directions.sample.format(wave=wave)}.\n{next_step(last, directions)}"
    )


def awaiting_in_folder(config: Config, wave: int, listed: RunList) -> str:
    lines = [
        line
        for part, number in config.parts(wave)
        if (own := listed.get("parts", {"": listed})[part_name(number)])["waiting"]
        for line in _awaited(part, number, own)
    ]
    lines.append(
        "Once they are there, give the same command again, or give it now with `--wait`. To go on "
        "with the runs that are finished, use `wavematch proceed DIR`. If a run has crashed for "
        "good, say so with `wavematch exclude DIR RUN --crashed`."
    )
    return "\n".join(lines)


def _awaited(config: Config, wave: int, listed: RunList) -> list[str]:
    """One simulator's runs, and where they are to go."""
    waiting, design = listed["waiting"], in_wave(wave, "design.csv")
    count = len(waiting) + len(listed["used"]) + len(listed["left_out"])
    lines = [f"Wave {wave} awaits {len(waiting)} of the {count} runs in {design}:"]
    lines += by_reason(waiting, 10)
    if existing := config.existing_runs.get(wave):
        lines.append(f"Outputs go to {listing(existing.output)}.")
    elif config.simulator.command:
        lines.append(
            f"Each is awaited in its folder, such as {in_archive(wave, next(iter(waiting)))}, and "
            "none is submitted twice. If one has left the queue without its output, have it "
            "submitted anew with `wavematch retry DIR RUN`."
        )
    else:
        simulator, folder = config.simulator, in_archive(wave, next(iter(waiting)))
        files = listing(each.target for each in simulator.parameter_file)
        marked = f", and last of all a file {simulator.done_file}" if simulator.done_file else ""
        lines.append(
            f"Each run has a folder, such as {folder}, with its {files}. Put its output there as "
            f"{listing(simulator.output)}{marked}."
        )
        if not part_name(wave):
            lines[-1] += (
                " Or keep the outputs elsewhere, and name them in the config, as a pattern or as "
                "one file with a coordinate `run` that holds the ids:"
            )
            lines.append(f'  existing_runs:\n    {wave}: {{output: "outputs/{{run}}.nc"}}')
    return lines


def awaiting_in_memory(wave: int, listed: RunList) -> str:
    sentences = []
    for name, own in listed.get("parts", {"": listed}).items():
        count = len(own["waiting"]) + len(own["used"]) + len(own["left_out"])
        if not own["waiting"]:
            continue
        runs, run, ask, tell = f"its {count} runs", "model", "", ""
        if name:
            key = "related" if own["is_related"] else "experiment"
            runs, tell = f"the {count} runs of {name}", f" with `{key}={name!r}`"
            run = f"{key if own['is_related'] else 'experiments'}={{{name!r}: model}}"
            ask = f"related={name!r}" if own["is_related"] else ""
        sentences.append(
            f"Wave {wave} awaits {len(own['waiting'])} of {runs}. `run({run})` makes them. To make "
            f"them yourself, get the design from `ask({ask})`, and give the outputs to "
            f"`tell`{tell}."
        )
    return " ".join(sentences)
