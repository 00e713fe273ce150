"""Gather what the sliders need: the parameters, every wave's emulators, and the fields to draw."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from wavematch.common.constraints import Constraints
from wavematch.common.errors import listing
from wavematch.engine.prediction import Predictor
from wavematch.engine.reports import suggested
from wavematch.maths.design.space import Space
from wavematch.maths.nroy.implausibility import FieldImplausibility
from wavematch.maths.nroy.membership import NroySpace
from wavematch.plots.intervals import in_words
from wavematch.plots.results import Field, Results
from wavematch.report.sliders.packing import pack
from wavematch.report.sliders.views import cells_shown, view

_logger = logging.getLogger(__name__)

# These keep the page small enough to send, and quick to answer a slider.
_MOST_BYTES, _MOST_RUNS, _MOST_VIEWS = 2_400_000, 1000, 12
_CELLS_IN_ALL, _CELLS_EACH = 24_000, 8_200
# The scales suit the predictions at about this many of the wave's runs.
_EXAMPLES = 12


@dataclass(frozen=True)
class Sliders:
    """packed: for the page's script. obstacle: why there are no sliders, if there are none."""

    wave: int
    packed: bytes = b""
    note: str = ""
    obstacle: str = ""


def sliders(results: Results) -> Sliders | None:
    """Of the last wave that has emulators, if one has."""
    emulated = [each["wave"] for each in results.waves if each["nroy_fraction"] is not None]
    if not emulated:
        return None
    try:
        return _sliders(results, emulated[-1])
    except Exception as error:  # they must not cost the user the rest of the page
        _logger.exception("The sliders could not be drawn.")
        cause = f"The sliders could not be drawn ({type(error).__name__}: {error})."
        return Sliders(emulated[-1], obstacle=cause)


def _sliders(results: Results, wave: int) -> Sliders:
    def none(cause: str) -> Sliders:
        instead = results.directions.predict
        return Sliders(wave, obstacle=f"This page has no sliders, because {cause}. {instead}")

    nroy, space = results.study._nroy_space(wave)
    runs = max(len(v.emulators.inputs) for each in nroy.waves for v in each.fields.values())
    if runs > _MOST_RUNS:
        return none(f"a browser is too slow for emulators of {runs} runs")
    *earlier, last = (each.fields for each in nroy.waves)
    earlier = [{k: v for k, v in each.items() if not _is_replaced(v)} for each in earlier]
    waves = [[v.for_browser() | {"name": k} for k, v in w.items()] for w in [*earlier, last]]
    if unknown := {v["name"]: None for each in waves for v in each if v["emulators"] is None}:
        return none(f"a browser cannot run the kind of emulator that {listing(unknown)} has")
    fields = [Field(results, name, wave) for name in nroy.waves[-1].fields]
    gridded = [each for each in fields if each.observed.size > 1]
    drawn = {each.name for each in gridded[:_MOST_VIEWS]}
    cells = min(_CELLS_IN_ALL // max(len(drawn), 1), _CELLS_EACH)
    shown = [each for each in fields if each.name in drawn or each.observed.size == 1]
    trees = Constraints(space.rules, space.choices).trees(space.names)
    content = {
        "parameters": [v | {"label": results.label(v["name"])} for v in space.for_browser()],
        "rules": list(zip(space.rules, trees, strict=True)),
        "presets": list(_presets(results, wave, space)),
        "waves": waves,
        "allowed_failures": nroy.waves[-1].allowed_failures,
        "fields": [_field(each, nroy, cells) for each in shown],
    }
    if len(packed := pack(content)) > _MOST_BYTES:
        return none(f"its emulators would add {4 / 3 * len(packed) / 1e6:.0f} MB to it")
    notes = []
    if undrawn := [each.name for each in gridded[_MOST_VIEWS:]]:
        notes.append(f"There is no room to draw {listing(undrawn)}.")
    if allowed := nroy.waves[-1].allowed_failures:
        notes.append(f"In this study, a setting may fail {allowed} of the fields in each wave.")
    return Sliders(wave, packed, " ".join(notes))


def _is_replaced(field: FieldImplausibility) -> bool:
    """Such emulators pass every setting, so the page can do without them."""
    return bool(field.set_aside.all() and field.constant <= field.threshold)


def _presets(results: Results, wave: int, space: Space) -> Iterator[tuple[str, np.ndarray]]:
    """Settings to start from. The sliders open at the first."""
    entry = results.waves[wave - 1]
    if "best" in entry:
        for name, each in suggested(entry["best"]).items():
            yield name.replace("_", " "), space.values_of(each["parameters"])
        run = entry["best"]["best_run"]
        yield f"best run, {run['run']}", space.values_of(run["parameters"])
    elif "least_implausible" in entry:
        yield "least implausible", space.values_of(entry["least_implausible"]["parameters"])
    yield from ((kind, each) for kind, each in results.marks.items() if np.isfinite(each).all())
    yield "middle of the ranges", space.settings(np.full((1, space.free.sum()), 0.5))[0]


def _field(field: Field, nroy: NroySpace, most_cells: int) -> dict[str, Any]:
    history, emulators = field.results.history, nroy.waves[-1].fields[field.name].emulators
    predictor = Predictor(history, field.wave, field.name, field.basis, emulators)
    numbers, which = cells_shown(field, most_cells)
    centre, patterns = predictor.blend(cells := numbers.values.ravel())
    content = {
        "name": field.name,
        "label": field.label,
        "observed": field.observed.values.ravel()[cells],
        "centre": centre,
        "patterns": patterns.astype(np.float32),
    }
    if "interval" in field.record:
        content["target"] = in_words(field)
    if field.observed.size > 1:
        inputs = field.results.inputs(field.wave)
        examples = predictor.at(inputs[:: max(len(inputs) // _EXAMPLES, 1)])[1]
        content["view"] = view(field, numbers, which, examples.reshape(len(examples), -1)[:, cells])
    return content
