"""The words for each way in which a study can end: what was found, and what can be done."""

from collections.abc import Sequence

from wavematch.common.errors import by_reason, counted, listing
from wavematch.common.layout import in_archive, in_wave, part_name
from wavematch.common.text import percent, shown
from wavematch.config.schema import Config
from wavematch.engine.findings.directions import Directions
from wavematch.engine.reports import LevelThatPasses, NroySize, RunList, WaveSummary


def empty(config: Config, nroy: WaveSummary) -> str:
    best = nroy["least_implausible"]
    point = ", ".join(f"{name} = {shown(value, 5)}" for name, value in best["parameters"].items())
    return (
        f"Wave {nroy['wave']} leaves no NROY space: none of {nroy['samples']:,} sampled settings "
        "passed, and a search for a smaller region found none. The least implausible setting was "
        f"{point}. There {best['field']} has {best['implausibility']:.5g} in wave {best['wave']}, "
        f"against a threshold of {best['threshold']:.5g}. You can:\n"
        f"{_learning(config, nroy)}{_lower_levels(config, nroy['levels_that_pass'])}"
        f"- allow for more model error in {config.key(best['field'], best['wave'])}.discrepancy;\n"
        "- widen any range whose end that setting lies near;\n"
        "- with several fields, let a setting fail one, by nroy.allowed_failures."
    )


def _learning(config: Config, nroy: WaveSummary) -> str:
    failing = nroy["least_implausible"]["failing_fields"]
    if names := [name for name in failing if not config.matching(name, nroy["wave"]).is_learnt]:
        return f"- have the model's error learnt, by `discrepancy: auto` for {listing(names)};\n"
    return "- widen what `discrepancy: auto` has learnt, as `{auto: true, variance_factor: 2}`;\n"


def _lower_levels(config: Config, levels: Sequence[LevelThatPasses]) -> str:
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
    if not changes:
        return ""
    return f"- leave some in by a lower quantile: {' and '.join(changes.values())};\n"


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
    wave, kinds = last["wave"], {finding["kind"] for finding in last["findings"]}
    onward = f"To cut more, {directions.go_on.format(next=wave + 1)}"
    if kinds & {"cannot_reach", "another_wave_unlikely_to_help"}:
        onward = "Another wave may not help, so read why before you add one"
    return (
        f"After {counted(wave, 'wave')}, {nroy_size(last)} of {whole_space(last)} is not ruled "
        f"out. {directions.sample.format(wave=wave)}. {onward}."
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
