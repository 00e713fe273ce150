"""Hand out the recommended setting and its alternatives, as the model's own parameter files."""

from pathlib import Path

from wavematch.common.layout import in_best
from wavematch.config.schema import Config
from wavematch.engine.frozen_design import run_seed
from wavematch.engine.reports import Best, suggested
from wavematch.runs.archive import as_begun
from wavematch.simulators.parameter_files import render, write_files


def hand_out_best(config: Config, wave: int, best: Best) -> list[Path]:
    """Write a folder for each, in the current study. Returns the recommended setting's files.

    Only parameter files are ever replaced or removed, in case a run has been made there.
    """
    begun = as_begun(config)
    texts = {
        name: render(begun, name, each["parameters"], run_seed(config.seed, name))[0]
        for name, each in suggested(best).items()
    }
    for folder in in_best(wave).glob("alternative_*"):
        if folder.name not in texts:
            for name in texts["recommended"]:
                (folder / name).unlink(missing_ok=True)
    for name, files in texts.items():
        write_files(config, files, in_best(wave, name))
    return [in_best(wave, "recommended") / name for name in texts["recommended"]]
