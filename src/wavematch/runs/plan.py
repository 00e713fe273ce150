"""What the workflow must know before any job: the settings, and how they fit the runs so far.

Reading the Snakefile imports this, so it imports no array library.
"""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from wavematch.common.choices import written
from wavematch.common.errors import InputError, blame, listing
from wavematch.common.layout import in_archive, in_wave
from wavematch.common.paths import require_data
from wavematch.config.parameters import Range
from wavematch.config.schema import Config
from wavematch.engine import frozen_design
from wavematch.engine.frozen_design import Draw, draw_for, stood_at
from wavematch.inputs.settings.loading import CONFIG_FILE, load_config, require_inputs
from wavematch.runs import archive, identity, patterns, states
from wavematch.runs.related_files import require_related
from wavematch.storage.checksums import checksum
from wavematch.storage.files import read_json

_logger = logging.getLogger(__name__)


def open_study(
    files: Sequence[Path] = (CONFIG_FILE,), overrides: Mapping[str, Any] | None = None
) -> Config:
    """The config of the study in the current folder, once it is known to fit the stored runs."""
    config = _with_own_designs(load_config(files, overrides))
    require_inputs(config)
    for wave in range(1, config.waves + 1):
        if config.given_design(wave) is None:
            _check_design(config, wave)
    for part, wave in config.parts():
        if wave in part.existing_runs:
            _check_existing(part, wave)
    require_related(config, Path())
    for part in config.views():
        identity.require_same(part, makes_more_runs(part))
    return config


def draw_settings(config: Config, wave: int) -> Draw:
    """What a wave's design depends on. Once it is frozen, that is what it was drawn with."""
    draw, frozen = _current_draw(config, wave), archive.frozen_design(wave)
    if not frozen and "related" not in draw:
        frozen = archive.frozen_design(int(wave))  # an experiment takes the wave's own
    return frozen["drawn_with"] if frozen else draw


def run_ids(config: Config, wave: int) -> list[str]:
    return frozen_design.run_ids(wave, draw_settings(config, wave))


def batch_count(config: Config, wave: int) -> int:
    return -(-len(run_ids(config, wave)) // config.simulator.batch_size)


def makes_more_runs(config: Config) -> bool:
    """Whether some wave that the simulator is to make lacks its design, or a run."""
    return any(
        archive.frozen_design(wave) is None
        or any(states.is_due(config, wave, run) for run in states.awaited_runs(wave))
        for wave in config.simulated_waves
    )


def _current_draw(config: Config, wave: int) -> Draw:
    return draw_for(config, wave, archive.designs_replaced()[wave])


def _with_own_designs(config: Config) -> Config:
    """A `design` that names the table that wavematch wrote is as good as none."""
    existing = dict(config.existing_runs)
    for wave, runs in config.existing_runs.items():
        ours = in_wave(wave, "design.csv")
        if runs.design is not None and Path(runs.design).resolve() != ours.resolve():
            continue
        if wave <= config.waves and archive.frozen_design(wave) is None:
            raise InputError(
                f"existing_runs.{wave}.design: wavematch has drawn no design for this wave. "
                "Name the table of these runs' parameters, and keep it outside results/; or take "
                "this entry out until the design is drawn."
            )
        existing[wave] = runs.model_copy(update={"design": None})
    return config.model_copy(update={"existing_runs": existing})


def _check_existing(config: Config, wave: int) -> None:
    runs = config.existing_runs[wave]
    with blame(f"existing_runs.{wave}.output"):
        for pattern in runs.output:
            if runs.stacked and not patterns.candidates([pattern]):
                require_data(Path(pattern))
            if runs.design and not patterns.candidates([pattern]):
                raise InputError(f"no file fits {pattern}. Correct it, or put the files there.")
    if any(states.output_files(config, wave, run) for run in states.wanted_runs(wave)):
        _logger.warning("existing_runs.%d stands in for the runs in %s.", wave, in_archive(wave))


def _check_design(config: Config, wave: int) -> None:
    table, sidecar = in_wave(wave, "design.csv"), in_wave(wave, "design.json")
    about = read_json(sidecar) if sidecar.exists() and table.exists() else {}
    record = archive.frozen_design(wave)
    if record is None and (about.get("drawn") or archive.stored_runs(wave)):
        raise InputError(
            f"{in_archive(wave, 'design.json')}, the record of wave {wave}'s design, is missing. "
            f"Restore it or, for a new design, use `wavematch redesign --wave {wave}`."
        )
    if about.get("drawn") and about["checksum"] != checksum(table):
        raise InputError(
            f"{table} has been edited, and would be overwritten. Move it out of results/. If it "
            f"describes the runs that you made, name it as existing_runs.{wave}.design."
        )
    if record is None:
        return
    drawn, now = record["drawn_with"], _current_draw(config, wave)
    for name, value in stood_at(config, drawn["ranges"], archive.joined(wave)).items():
        if config.parameters[name].default not in (None, value):
            _logger.warning(
                "Wave %d's runs are still taken to have %s = %s, its default when it joined the "
                "study. If that was wrong, correct it in %s.",
                *(wave, name, written(value), in_archive(wave, "joined.json")),
            )
    differs = {key: drawn.get(key) != now.get(key) for key in ("seed", "design", "constraints")}
    # A new runs_per_wave is no surprise to an analysed wave that has another after it.
    if not (in_wave(wave, "nroy.json").exists() and wave < config.waves):
        differs["runs_per_wave"] = drawn["runs"] != now["runs"]
    changed = [key for key in differs if differs[key]]
    ranges = [
        f"the range of {name} from {_spelled(drawn['ranges'][name])} to {_spelled(each)}"
        for name, each in now["ranges"].items()
        if name in drawn["ranges"] and each != drawn["ranges"][name]
        if "fixed" not in drawn["ranges"][name] or "fixed" in each  # freeing one is no surprise
    ]
    if changed or ranges:
        effect = " NROY is now a share of the new ranges, which its runs may not cover."
        _logger.warning(
            "Wave %d keeps its design, which was drawn before the change of %s.%s For a new one, "
            "use `wavematch redesign --wave %d`.",
            *(wave, listing(changed + ranges), effect if ranges else "", wave),
        )


def _spelled(bounds: Range) -> str:
    if choices := bounds.get("choices"):
        held = f", fixed at {choices[int(bounds['fixed'])]}" if "fixed" in bounds else ""
        return f"[{listing(choices, 30)}{held}]"
    held = f", fixed at {bounds['fixed']:g}" if "fixed" in bounds else ""
    scale = (", log" if bounds["scale"] == "log" else "") + ", integer" * ("integer" in bounds)
    return f"[{bounds['min']:g}, {bounds['max']:g}{scale}{held}]"
