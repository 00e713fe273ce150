"""Read a config file, and turn whatever is wrong with it into plain words."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError

from wavematch.common.errors import InputError, blame, listing, suggestion
from wavematch.common.paths import require_data
from wavematch.config.renamed import OLDER_NAMES, with_present_names
from wavematch.config.schema import Config
from wavematch.config.sources import InMemory
from wavematch.inputs.settings.yaml_files import read_yaml

CONFIG_FILE = Path("config/config.yaml")
_MOST_LINES = 20


def load_config(
    files: Sequence[Path] = (CONFIG_FILE,), overrides: Mapping[str, Any] | None = None
) -> Config:
    """Validate the files, each laid over the one before, and the overrides over those."""
    return validated([*map(read_yaml, files), overrides or {}])


def validated(layers: Sequence[Mapping[str, Any]], root: Path = Path()) -> Config:
    """The config that these settings make, each laid over those before it.

    root: the folder that paths start from. The rows of any table of targets lie under them all.
    """
    if (targets := merged(layers).get("targets")) is not None:
        from wavematch.inputs.settings.targets import target_fields  # slow to import

        with blame("targets"):
            layers = [*({"fields": each} for each in target_fields(targets, root)), *layers]
    try:
        return Config.model_validate(merged(layers))
    except ValidationError as error:
        as_written: dict[str, Any] = reduce(_merge, layers, {})
        raise InputError(_in_short(_explain(_each_once(error.errors()), as_written))) from None


def merged(layers: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """One layer may give a key by its older name, and the next by its present one."""
    settings: dict[str, Any] = {}
    for layer in layers:
        layer = _merge({}, layer)
        if isinstance(fields := layer.get("fields"), dict):
            for name, field in fields.items():
                try:
                    fields[name] = with_present_names(field)
                except ValueError as error:
                    raise InputError(f"fields.{name}: {error}") from None
        settings = _merge(settings, layer)
    return settings


def require_inputs(config: Config) -> None:
    """Refuse a config that names a file which is not there."""
    for key, path in input_files(config).items():
        if not isinstance(path, InMemory):
            with blame(key):
                require_data(Path(path))


def input_files(config: Config) -> dict[str, str]:
    """The files that the config names, other than runs' outputs, by key."""
    files: dict[str, str | None] = {"targets": config.targets.file if config.targets else None}
    for wave in range(1, config.waves + 1):
        files[f"existing_runs.{wave}.design"] = config.given_design(wave)
    for part in config.views():
        for k, each in enumerate(part.simulator.parameter_file):
            files[f"{part.simulator_key}.parameter_file{f'.{k}' if k else ''}"] = each.source
    for name, related in config.related.items():
        for k, runs in related.existing_runs.items():
            files[f"related.{name}.existing_runs.{k}.design"] = runs.design
    for wave in range(1, config.waves + 1):
        for name in config.matched(wave) + config.validated(wave):
            field, where = config.fields[name], config.key(name, wave)
            files |= {f"fields.{name}.{key}": path for key, path in field.inputs.items()}
            files |= {f"{where}.{key}": path for key, path in field.in_wave(wave).files.items()}
    for name, projection in config.projections.items():
        files |= {f"projections.{name}.{key}": path for key, path in projection.inputs.items()}
    return {key: path for key, path in files.items() if path is not None}


def _merge(base: Mapping[Any, Any], over: Mapping[Any, Any]) -> dict[str, Any]:
    """Lay one mapping over another. Keys become text, as they are on the command line."""
    result = {str(key): value for key, value in base.items()}
    if len({str(key) for key in over}) < len(over):
        repeated = next(key for key in over if not isinstance(key, str) and str(key) in over)
        raise InputError(f"the config has the key {repeated} twice, once in quotes. Keep one.")
    for key, value in over.items():
        below = result.get(str(key))
        if isinstance(value, Mapping):
            value = _merge(below if isinstance(below, Mapping) else {}, value)
        result[str(key)] = value
    return result


def _each_once(errors: Sequence[Any]) -> list[Any]:
    """An entry of from_wave inherits the mistakes before it."""
    distinct: dict[str, Any] = {}
    for error in errors:
        place = error["loc"]
        inherited = place[:2] + place[4:] if place[2:3] == ("from_wave",) else place
        distinct.setdefault(repr([inherited, error["type"], error["input"]]), error)
    return list(distinct.values())


def _key(place: Sequence[Any], given: Any) -> str:
    """As the user wrote it: one item may have stood for a list."""
    parts = []
    for part in place:
        if part == "[key]" or (part == 0 and not isinstance(given, list)):
            continue
        if isinstance(given, Mapping) and part not in given and OLDER_NAMES.get(part) in given:
            part = OLDER_NAMES[part]
        parts.append(str(part))
        if isinstance(given, list) and isinstance(part, int):
            given = given[part]
        else:
            given = given.get(part) if isinstance(given, Mapping) else None
    return ".".join(parts)


def _explain(errors: Sequence[Any], settings: Mapping[str, Any]) -> Iterator[str]:
    for error in errors:
        place, kind = error["loc"], error["type"]
        key = _key(place, settings)
        if kind == "extra_forbidden" and error["input"] is None and str(place[-1])[:1].isdigit():
            yield f"{key}: a comma has split a number here. Write it with a decimal point."
        elif kind == "extra_forbidden" and place[-2:] == ("observation_error", "rescale"):
            yield f"{key}: only a discrepancy can be rescaled. Give it there, with its own `sd`."
        elif place[-1:] == ("observation_error",) and error["input"] == "auto":
            yield f"{key}: only a discrepancy is learnt. Give `discrepancy: auto` in its place."
        elif kind == "extra_forbidden":
            known = _keys_at(place[:-1])
            hint = suggestion(str(place[-1]), known) or f" The keys here are {listing(known, 20)}."
            yield f"{key}: unknown key.{hint}"
        elif kind == "missing":
            yield f"{key}: this key is required. Add it."
        elif kind == "value_error":
            yield f"{key}: {error['ctx']['error']}" if key else str(error["ctx"]["error"])
        elif kind in ("model_type", "dict_type", "too_short"):
            known = _keys_at(place)
            wanted = f"keys among {listing(known, 20)}" if known else "one or more named entries"
            yield f"{key}: {_shown(error['input'])} will not do. Give {wanted}."
        else:
            wanted = error["msg"].replace("Input", "It").split(", unable to")[0]
            yield f"{key}: {_shown(error['input'])} will not do. {wanted}."


def _in_short(lines: Iterable[str]) -> str:
    """A long line keeps its key and its remedy, and loses the middle of the value between them."""
    every = [line if len(line) < 700 else f"{line[:200]} ... {line[-400:]}" for line in lines]
    more = [f"There are {len(every) - _MOST_LINES} more mistakes."] * (len(every) > _MOST_LINES)
    return "\n".join(every[:_MOST_LINES] + more)


def _shown(value: Any) -> str:
    return "an empty value" if value in (None, {}, "") else repr(value)


def _keys_at(place: Sequence[Any]) -> list[str]:
    """The keys of the section at a place in the config; none if its entries are named freely."""
    kind: Any = Config
    for part in place:
        if get_origin(kind) in (dict, list):
            kind = get_args(kind)[-1]
        else:
            kind = kind.model_fields[part].annotation
        while get_args(kind) and get_origin(kind) not in (dict, list):
            kind = get_args(kind)[0]
    is_section = isinstance(kind, type) and not get_origin(kind) and issubclass(kind, BaseModel)
    return list(kind.model_fields) if is_section else []
