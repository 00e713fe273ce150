"""The files from which a model reads a run's parameters, each at full precision."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

from wavematch.common.choices import Value, written
from wavematch.common.errors import InputError, blame, suggestion
from wavematch.common.paths import read_text
from wavematch.config.schema import Config
from wavematch.config.simulator import PARAMETER_RECORD
from wavematch.simulators import commands, namelists
from wavematch.simulators.leftovers import unfilled
from wavematch.storage.files import whole

# Stands for the run's seed among the parameters, and in messages.
_SEED = "(the run's seed)"


def render(
    config: Config, run: str, parameters: Mapping[str, Value], seed: int
) -> tuple[dict[str, str], list[str]]:
    """Each file's text, by its name in the run's folder; also notes."""
    as_json = json.dumps(parameters, indent=2) + "\n"
    texts, notes, known = {}, [], []
    taken = commands.placeholders(config.simulator)
    places = {name: each.namelist or name for name, each in config.parameters.items()}
    for each in config.simulator.parameter_file:
        with blame(f"simulator.parameter_file, {each.source or each.target}"):
            source = read_text(Path(each.source)) if each.source else None
            if each.namelist:
                text, names, warnings = _patched(source, parameters, places, seed, each.seed)
                if _SEED in names:
                    notes.append(
                        f"{each.target} gets each run's own seed, in `{each.seed or 'seed'}`."
                    )
                known += namelists.variables(text)
                notes += warnings
            elif source is not None:
                text, names = _fill(source, run, parameters, seed)
                notes += [
                    f"Warning: line {line} of {each.source} has {placeholder}, which reaches the "
                    f"model as it is. If it stands for the parameter, write {{{{ {name} }}}}."
                    for line, placeholder, name in unfilled(_without_values(source), parameters)
                ]
            else:
                text, names = as_json, list(parameters)
        texts[each.target], taken = text, taken | set(names)
    if lost := [name for name in parameters if name not in taken]:
        remedy = f"Put {{{{ {lost[0]} }}}} where its value goes in the template."
        if any(each.namelist for each in config.simulator.parameter_file):
            remedy = (
                f"{suggestion(places[lost[0]], known).strip()} Add it to the namelist, or say "
                "where it goes, as `namelist: group.variable`."
            )
        raise InputError(
            f"parameters.{lost[0]}: no parameter_file has a place for it, so the model would "
            f"never get it. {remedy.strip()}"
        )
    return texts | {PARAMETER_RECORD: as_json}, notes


def hand_out(
    config: Config, run: str, parameters: Mapping[str, Value], seed: int, folder: Path
) -> None:
    """Write those of the run's files that its folder lacks."""
    texts = render(config, run, parameters, seed)[0]
    write_files(config, {k: text for k, text in texts.items() if not (folder / k).exists()}, folder)
    for pattern in config.simulator.output:
        if not re.search(r"[*?[]", str(parent := Path(pattern.replace("{run}", run)).parent)):
            (folder / parent).mkdir(parents=True, exist_ok=True)


def write_files(config: Config, texts: Mapping[str, str], folder: Path) -> None:
    sources = {each.target: each.source for each in config.simulator.parameter_file}
    for name, text in texts.items():
        with whole(folder / name) as scratch:
            scratch.write_text(text, encoding="utf-8")
            if source := sources.get(name):
                # A template may be a job script.
                scratch.chmod(scratch.stat().st_mode | Path(source).stat().st_mode & 0o111)


def require_unedited(
    folder: Path, parameters: Mapping[str, Value], joined: dict[str, Value]
) -> None:
    """Refuse a run's folder whose record shows other parameters than the design's."""
    path = folder / PARAMETER_RECORD
    try:
        same = not path.exists() or joined | json.loads(read_text(path)) == parameters
    except (ValueError, TypeError):
        same = False
    if not same:
        raise InputError(
            f"{path} does not hold the parameters that the design gives this run, so the folder "
            "may be another run's. Put the right one back, or use `wavematch exclude`."
        )


def _patched(
    source: str | None,
    parameters: Mapping[str, Value],
    places: Mapping[str, str],
    seed: int,
    place: str | Literal[False] | None,
) -> tuple[str, list[str], list[str]]:
    """As namelists.patch. Unless told where, the seed goes to a whole number named `seed`."""
    is_theirs = any(re.fullmatch(r"(\w+\.)?seed", each.lower()) for each in places.values())
    if place is None and source and not is_theirs and namelists.has_one_integer(source, "seed"):
        place = "seed"
    if not place:
        return namelists.patch(source, parameters, places)
    patched = namelists.patch(source, {**parameters, _SEED: seed}, {**places, _SEED: place})
    if _SEED not in patched[1]:
        raise InputError(f"it has no `{place}` for the run's seed. Add it, or correct `seed`.")
    return patched


def _without_values(template: str) -> str:
    return re.sub(r"\{\{.*?\}\}|\{%.*?%\}", "0", template)


def _fill(
    source: str, run: str, parameters: Mapping[str, Value], seed: int
) -> tuple[str, list[str]]:
    """The text, and the parameters that it names."""
    import jinja2
    from jinja2 import meta

    # Jinja's comments start with {#, which shell scripts have too.
    environment = jinja2.Environment(
        undefined=jinja2.StrictUndefined,
        keep_trailing_newline=True,
        comment_start_string="{#{#",
        finalize=written,
    )
    values = {"run": run, "seed": seed, "parameters": dict(parameters), **parameters}
    try:
        named = meta.find_undeclared_variables(environment.parse(source))
        if unknown := sorted(named - set(values)):
            raise InputError(
                f"it names `{unknown[0]}`, which is no parameter.{suggestion(unknown[0], values)} "
                "Correct it, or add that parameter."
            )
        text = environment.from_string(source).render(values)
    except (jinja2.TemplateError, ArithmeticError, TypeError) as error:
        where = f"line {error.lineno}: " if isinstance(error, jinja2.TemplateSyntaxError) else ""
        raise InputError(
            f"{where}{str(error).rstrip('.')}. Write values as {{{{ name }}}}."
        ) from None
    return text, [name for name in parameters if {name, "parameters"} & named]
