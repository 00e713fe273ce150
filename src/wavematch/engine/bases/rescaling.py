"""Scale a field's discrepancy until its basis passes the terminal check (the paper's section 5)."""

from wavematch.config.fields import BasisSettings, Matching
from wavematch.engine.pooling import Pooled
from wavematch.engine.reports import Rescaling
from wavematch.maths.basis.physical import with_patterns
from wavematch.maths.basis.rescaling import chi2_quantile
from wavematch.maths.basis.rotation import closest_basis
from wavematch.maths.basis.svd import Basis, Decomposition
from wavematch.maths.basis.terminal import default_total_variance

# An error below this share of the target is rounding: the runs span the observations.
_NOTHING = 1e-12


def rescaled_basis(wave: int, svd: Decomposition, settings: BasisSettings) -> Basis:
    """The basis whose error sets the factor, and which is then used."""
    total_variance = settings.total_variance or default_total_variance(wave)
    return with_patterns(closest_basis(svd, total_variance, settings.min_variance))


def rescaled(
    wave: int, pooled: Pooled, settings: Matching
) -> tuple[Decomposition, Rescaling | None]:
    """The decomposition to go on with and, if it is rescaled, the record of that."""
    stated, rescale = pooled.decompose(), settings.rescale
    if rescale is None:
        return stated, None

    def error(svd: Decomposition) -> float:
        return rescaled_basis(wave, svd, settings.basis).error

    before, target = error(stated), chi2_quantile(int(pooled.used.sum()), rescale.quantile)
    factor = None
    if before > target or (rescale.may_shrink and before > _NOTHING * target):
        factor = pooled.factor_for(error, target)
    record = Rescaling(
        quantile=rescale.quantile,
        j=rescale.quantile,
        factor=factor or 1.0,
        error_before=before,
        target=target,
    )
    return pooled.decompose(factor) if factor else stated, record
