"""Hand out the recommended setting and its alternatives, as the model's own parameter files."""

from collections.abc import Mapping
from pathlib import Path

from wavematch.common.layout import in_best
from wavematch.config.schema import Config
from wavematch.engine.frozen_design import run_seed
from wavematch.engine.reports import Best, Setting, suggested
from wavematch.runs.archive import as_begun
from wavematch.simulators.parameter_files import render, write_files


def hand_out_best(config: Config, wave: int, best: Best) -> list[Path]:
    """Write a folder for each, in the current study. Returns the recommended setting's files.

    Only parameter files are ever replaced or removed, in case a run has been made there.
    """
    settings = {name: each["parameters"] for name, each in suggested(best).items()}
    return hand_out_settings(config, in_best(wave), settings, "alternative_*")


def hand_out_settings(
    config: Config, folder: Path, settings: Mapping[str, Setting], earlier: str
) -> list[Path]:
    """A folder of parameter files for each, by its name. Returns the first one's files.

    earlier: a pattern for the folders that an earlier call may have left.
    """
    written_files = []
    for experiment in [*config.experiments, None]:
        if not (part := config.part(experiment)).own_waves:
            continue
        begun, within = as_begun(part), experiment or ""
        texts = {
            name: render(begun, name, each, run_seed(config.seed, name))[0]
            for name, each in settings.items()
        }
        first, files = next(iter(texts.items()))
        for stale in (each for each in folder.glob(earlier) if each.name not in texts):
            for name in files:
                (stale / within / name).unlink(missing_ok=True)
        for name, each in texts.items():
            write_files(part, each, folder / name / within)
        written_files += [folder / first / within / name for name in files]
    return written_files
