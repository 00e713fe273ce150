"""The factor on a field's errors that would lift a terminal case."""

from wavematch.basis import Decomposition, truncate
from wavematch.basis.svd import ordinary_axes, truncate_axes
from wavematch.config.schema import Config
from wavematch.waves.history import History
from wavematch.waves.pooling import Pooled


def lifting_factor(
    config: Config, history: History, wave: int, field: str
) -> tuple[float, list[str]]:
    """The factor on the variance, and the error terms that it is for: the last, or else all."""
    settings, check = config.matching(field, wave), history.terminal_check(wave, field)
    pooled = Pooled.so_far(config, history, wave, field).of_runs(history.svd(wave, field).pool.rows)

    def error(svd: Decomposition) -> float:
        if check["verdict"] == "terminal":
            return svd.unreachable
        if settings.basis.svd == "weighted":
            return truncate(svd, check["total_variance"]).error
        axes = ordinary_axes(svd, pooled.runs[:, pooled.used])
        return truncate_axes(svd, *axes, check["total_variance"]).error

    terms = list(settings.errors)
    if factor := pooled.factor_for(error, check["threshold"]):
        return factor, terms[-1:]
    return error(pooled.decompose()) / check["threshold"], terms
