"""Which model made the runs so far, and whether the config still names that one.

Reading the Snakefile imports this, so it imports no array library.
"""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from wavematch.common.errors import InputError, listing
from wavematch.common.layout import ARCHIVE, in_archive
from wavematch.config.schema import Config
from wavematch.runs import archive, patterns, restarts, states
from wavematch.simulators import commands
from wavematch.simulators.functions import source_checksum
from wavematch.storage.checksums import checksum
from wavematch.storage.files import optional_json, write_json

_logger = logging.getLogger(__name__)

Identity = dict[str, Any]
_ACCEPTED = ARCHIVE / "accepted.json"
_REMEDY = (
    "If the change leaves the output of those runs as it was, say so with `wavematch accept`. "
    "Otherwise restore the model, or carry on with `wavematch new-version`, which has those runs "
    "help to predict the new model. `wavematch redesign --wave 1` archives them and starts again."
)
_REMEDY_IF_RELATED = (
    "If the change leaves the output of those runs as it was, say so with `wavematch accept`. "
    "Otherwise restore the model, or give it a new name under `related`, to have new runs made."
)


def current(config: Config) -> Identity | None:
    simulator = config.simulator
    if simulator.target:
        return {"target": simulator.target, "checksum": source_checksum(simulator.target)}
    if not simulator.command:
        return None
    files = commands.programs(simulator) + patterns.candidates(simulator.sources)
    files += [Path(each.source) for each in simulator.parameter_file if each.source]
    return {
        "target": "a command",
        "command": simulator.command,
        "files": {str(path): checksum(path) for path in files},
        "places": {name: p.namelist for name, p in config.parameters.items() if p.namelist},
    }


def record_function(config: Config, wave: int) -> None:
    """Note the function that makes this wave's runs, unless it has made some already."""
    if not _has_function_runs(wave):
        write_json(in_archive(wave, "simulator.json"), current(config) or {})


def require_same(config: Config, more_runs: bool) -> None:
    """Warn of a changed model. Refuse it if its runs would be pooled with another's."""
    if not (earlier := list(recorded(config))) or (now := current(config)) is None:
        return
    alike = _accepted() if now in _accepted() else [now]
    changed = [(wave, then) for wave, then in earlier if then not in alike]
    if not changed:
        return
    wave, then = next((each for each in changed if each[1]["target"] != now["target"]), changed[0])
    functions = "checksum" in then and "checksum" in now
    message = f"{config.simulator_key}: {_difference(wave, then, now)}."
    remedy = _REMEDY_IF_RELATED if config.simulator_key.startswith("related") else _REMEDY
    if then["target"] != now["target"] if functions else more_runs:
        raise InputError(f"{message} Runs of two models cannot be pooled. {remedy}")
    _logger.warning("%s They are still used. %s", message, remedy)


def accept(config: Config) -> list[str]:
    """Count the present model as the one that made the runs so far. Returns what differed."""
    now, known = current(config), _accepted()
    changed = [(wave, then) for wave, then in recorded(config) if now and then != now]
    if now is None or not changed:
        return []
    for each in [now, *(then for _, then in changed)]:
        if each not in known:
            known.append(each)
    write_json(_ACCEPTED, {"same_model": known})
    return [_difference(wave, then, now) for wave, then in changed]


def recorded(config: Config) -> Iterator[tuple[int, Identity]]:
    """Each model that has made a run, or a part of one that is to be kept, wave by wave."""
    for wave in config.simulated_waves:
        models = []
        if _has_function_runs(wave):
            models.append(optional_json(in_archive(wave, "simulator.json")))
        for run in states.wanted_runs(wave):
            made_by = (states.record(wave, run, "started") or {}).get("simulator")
            if made_by not in models and _is_under_way_or_finished(config, wave, run):
                models.append(made_by)
        yield from ((wave, each) for each in models if each)


def _is_under_way_or_finished(config: Config, wave: int, run: str) -> bool:
    kind = states.state(config, wave, run).kind
    is_begun = kind == "unmade" and restarts.can_resume(config, wave, run)
    return is_begun or kind in ("submitted", "finished")


def _has_function_runs(wave: int) -> bool:
    return any(path.is_file() for path in archive.stored_runs(wave))


def _accepted() -> list[Identity]:
    return (optional_json(_ACCEPTED) or {"same_model": []})["same_model"]


def _difference(wave: int, then: Identity, now: Identity) -> str:
    if then["target"] != now["target"]:
        return (
            f"wave {wave}'s runs were made by {then['target']}, but the config now names "
            f"{now['target']}"
        )
    if "checksum" in now:
        return f"the module of {now['target']} has changed since wave {wave}'s runs"
    files = then["files"] | now["files"]
    parts = [path for path in files if then["files"].get(path) != now["files"].get(path)]
    if then["command"] != now["command"]:
        parts.append(f"the command (it was `{then['command']}`)")
    if then["places"] != now["places"]:
        parts.append("the parameters' places in the namelist")
    return f"{listing(parts)} changed after wave {wave}'s runs were made"
