"""Check the runs of related models that are there already."""

from collections.abc import Mapping
from contextlib import suppress

import xarray as xr

from wavematch.common.errors import InputError, counted, listing
from wavematch.config.schema import Config
from wavematch.inputs.fields.related import has_field
from wavematch.inputs.formats.cells import Cells
from wavematch.inputs.formats.opening import open_source
from wavematch.runs.related_runs import from_elsewhere


def check_related(config: Config, units: Mapping[str, str | None]) -> list[str]:
    """Returns a line on each. units: by field, those of its own runs, if it has any yet."""
    lines = []
    for name, related in config.related.items():
        sets = [each for each in from_elsewhere(config, name, config.waves) if each.files.by_run]
        if not sets:
            lines.append(f"The related model {name} is tested once it has runs.")
            continue
        shared = [
            field
            for field in config.fields
            if has_field(config, name, field, sets[-1], units.get(field) or _units(config, field))
        ]
        if not shared:
            raise InputError(
                f"related.{name}: its runs have none of the fields {listing(config.fields)}. If "
                f"it has other names for them, give those as related.{name}.variables."
            )
        runs = counted(sum(len(each.files.by_run) for each in sets), "run")
        more = " so far" * related.is_run
        notes = dict.fromkeys(note for each in sets for note in each.notes)
        lines.append(
            " ".join(
                [f"The related model {name} has {runs}{more}, with {listing(shared)}.", *notes]
            )
        )
    return lines


def _units(config: Config, field: str) -> str | None:
    """Before the model has a run: those that the field states, or else its observations."""
    settings = config.fields[field]
    with suppress(InputError), open_source(settings.observed, config.variable(field)) as observed:
        stated = observed.units if isinstance(observed, Cells) else observed.attrs.get("units")
        return settings.units or stated
    return settings.units


def units_of(by_wave: Mapping[int, xr.Dataset]) -> str | None:
    """A field's, from any ensembles of its own runs."""
    return next((each["output"].attrs.get("units") for each in by_wave.values()), None)
