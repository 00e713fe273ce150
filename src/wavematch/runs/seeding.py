"""Leave a model its own seed, in a study that was begun before runs had seeds."""

from wavematch.config.schema import Config
from wavematch.engine.frozen_design import predate_seeds
from wavematch.runs import archive


def keeps_own_seed(config: Config) -> bool:
    """Of the study in the current folder."""
    return predate_seeds(archive.frozen_design(wave) for wave in config.simulated_waves)


def as_begun(config: Config) -> Config:
    """In such a study, a namelist gets the run's seed only at a place that the config names."""
    if not keeps_own_seed(config):
        return config
    files = [
        each.model_copy(update={"seed": each.seed or False})
        for each in config.simulator.parameter_file
    ]
    simulator = config.simulator.model_copy(update={"parameter_file": files})
    return config.model_copy(update={"simulator": simulator})
