"""The report's figures, each as a function. If there is nothing to draw, InputError says why."""

from wavematch.plots.bases import basis_vectors, reconstructions, varmse
from wavematch.plots.emulators import leave_one_out, out_of_sample, sensitivity
from wavematch.plots.flaws import discrepancy, trade_offs, validation
from wavematch.plots.mismatch import anomalies, structural_error
from wavematch.plots.nroy import minimum_implausibility, nroy_pairs, nroy_ranges
from wavematch.plots.posteriors import posterior, posterior_field, posterior_pairs
from wavematch.plots.ranges import projected_field, projections
from wavematch.plots.scalars import targets
from wavematch.plots.waves import designs, progress

__all__ = [
    "anomalies",
    "basis_vectors",
    "designs",
    "discrepancy",
    "leave_one_out",
    "minimum_implausibility",
    "nroy_pairs",
    "nroy_ranges",
    "out_of_sample",
    "posterior",
    "posterior_field",
    "posterior_pairs",
    "progress",
    "projected_field",
    "projections",
    "reconstructions",
    "sensitivity",
    "structural_error",
    "targets",
    "trade_offs",
    "validation",
    "varmse",
]
