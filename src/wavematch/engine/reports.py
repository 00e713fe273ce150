"""The figures that a wave reports, as its JSON results and the summary hold them.

docs/results.md says what each key means. Reading the Snakefile imports this, so it imports no array
library.
"""

from typing import Any, Literal, NotRequired, Required, TypedDict

from wavematch.common.choices import Value
from wavematch.inputs.grids import Patch
from wavematch.maths.emulation import Scores
from wavematch.maths.nroy import NewRunScores

Status = Literal["complete", "awaiting_runs", "stopped", "terminal", "nroy_empty"]
Reason = Literal["config", "few", "accurate", "no_better", "better", "noise"]
Trivial = Literal["zero", "flat"]
Setting = dict[str, Value]


class Exclusion(TypedDict):
    reason: str
    crashed: bool


class LeftOut(Exclusion):
    excluded: bool


class RunList(TypedDict):
    """A wave's runs by id, in the design's order: each used one's files, and why others are not.

    refusal: why the study cannot go on from them, if it cannot.
    parts: the same for each experiment and related model, and under "" for the `simulator`.
    """

    used: dict[str, list[str]]
    left_out: dict[str, LeftOut]
    waiting: dict[str, str]
    refusal: str | None
    notes: list[str]
    parts: NotRequired[dict[str, "RunList"]]
    is_related: NotRequired[bool]


class Help(TypedDict):
    """What one related model does for one field. runs: how many of its runs have the field.

    verdict: `outdone` if it would help, but another does more. `few` if it cannot be tested.
    alone, helped: the typical errors of held-out runs of the tuned model, without it and with it.
    worth: how many runs of the tuned model would do as well alone as its `own_runs` now do.
    """

    verdict: Literal["used", "outdone", "no_help", "lacking", "few", "config"]
    runs: int
    own_runs: int
    notes: list[str]
    alone: NotRequired[float]
    helped: NotRequired[float]
    worth: NotRequired[float]


class Rescaling(TypedDict):
    """`j` is the quantile under its older name."""

    quantile: float
    j: float
    factor: float
    error_before: float
    target: float


class Noise(TypedDict):
    """A simulator's own. size: what it adds to a run's mismatch. largest: along any one direction.

    Only a `variability` has the distances and the others, which are those of its Scatter.
    replicates: the rows of any runs that W was estimated from. W fits their own weather, and so
    `hidden` is how much less their mismatch is than that of a new run at their setting.
    """

    source: Literal["variability", "repeats", "pattern"]
    size: float
    largest: float
    distances: NotRequired[list[float]]
    others: NotRequired[float]
    replicates: NotRequired[list[int]]
    hidden: NotRequired[float]


class Ends(TypedDict):
    """An interval's, of which an open one is None. The last two are those of an Interval."""

    min: float | None
    max: float | None
    share: float
    open_side: int


class LearntReport(TypedDict):
    """A discrepancy that is learnt. Sds are root mean squares over the cells, in the field's units.

    stated_sd: of the other errors. reach: how far the parameters move the field.
    lengths: by axis, those of the larger part. samples: how many other models there are.
    mismatch: what the true setting is expected to have, going by the best fit.
    stated_mismatch: the best fit's under the other errors, if those can stand alone.
    beyond_errors: whether the best fit misses by more than the other errors allow.
    is_weak: whether the fit to the observations leaves too few of them to learn from.
    """

    sd: float
    stated_sd: float
    reach: float
    units: str | None
    lengths: dict[str, str]
    samples: int
    mismatch: float
    stated_mismatch: float | None
    beyond_errors: bool
    is_weak: bool


class TerminalCheck(TypedDict):
    cells: int
    cells_in_model: int
    threshold: float
    usual_mismatch: float
    basis_bound: float
    verdict: Literal["svd", "rotated", "terminal"]
    error_full: float
    error_svd: float
    q_svd: int
    total_variance: float
    best_run: str
    best_run_implausibility: float
    notes: list[str]
    compared: dict[str, str]
    rescaling: Rescaling | None
    cells_beyond_runs: int
    error_without_patterns: NotRequired[float]
    patterns_needed: NotRequired[bool]
    noise: NotRequired[Noise]
    run_factor: NotRequired[float]
    interval: NotRequired[Ends]
    discrepancy: NotRequired[LearntReport]
    trivial_match: NotRequired[Trivial]
    related: NotRequired[dict[str, Help]]
    stand_ins: NotRequired[int]
    unvaried: NotRequired[list[str]]
    runs_needed: NotRequired[int]


class BasisReport(TerminalCheck):
    """Only a terminal case has a lifting factor. The summary takes the explanation and remedies.

    worst_miss: where the field's closest run is furthest from the observations.
    """

    error_basis: float
    q: int
    rotation_steps: int
    lifting_factor: NotRequired[float]
    lifting_terms: NotRequired[list[str]]
    explanation: NotRequired[str | None]
    remedies: NotRequired[list[str]]
    worst_miss: NotRequired[Patch]
    units: NotRequired[str | None]


class Verdicts(TypedDict):
    """The fields of a wave that are terminal, and those to search for structural error."""

    terminal: list[str]
    doubted: list[str]


class EmulatorScores(Scores):
    """From leaving each run out. `excess` is that before the inflation."""

    inflation: float
    local: bool
    set_aside: bool


class Tried(TypedDict):
    """A way to emulate a field. error: that of held-out runs near a match, in the errors' sds."""

    family: str
    transform: str
    focused: bool
    learners: NotRequired[list[str]]
    error: NotRequired[float]


class Choice(Tried):
    """The way that was taken. Only focused emulators have the last two.

    margin: in their own sds. jump: whether the runs show one.
    """

    reason: Reason
    tried: list[Tried]
    margin: NotRequired[float]
    jump: NotRequired[bool]


class Kept(TypedDict):
    """The share of the matching settings that is expected to pass, and its 90% interval."""

    share: float
    low: float
    high: float


class Diagnostics(TypedDict, total=False):
    """A terminal wave has none of these."""

    implausibility_threshold: float
    allowance: float
    credit: float
    discarded_share_of_room: float
    distinct_runs: int
    emulators: list[EmulatorScores]
    out_of_sample: list[NewRunScores]
    choice: Choice
    replaces_wave_before: bool
    too_few_runs: bool
    noise_widening: float
    kept: Kept
    free_parameters: int
    tied: dict[str, str]
    disagreement: float


class FieldShares(TypedDict, total=False):
    """A terminal wave has none of these."""

    passing_fraction: float
    share_predicted_to_match: float
    share_without_allowance: float


class LeastImplausible(TypedDict):
    parameters: Setting
    wave: int
    field: str
    implausibility: float
    threshold: float
    failing_fields: list[str]


class LevelThatPasses(TypedDict):
    """`j` is the quantile under its older name. It is None if none is low enough."""

    wave: int
    field: str
    quantile: float | None
    j: float | None
    factor: float


class Mismatch(TypedDict):
    """One field's. A prediction has its median, and the ends of its 90% interval."""

    mismatch: float
    low: float
    high: float
    threshold: float


class JudgedSetting(TypedDict):
    """chance: that a run there matches. run: its id, if these are a real run's figures.

    share: of the NROY space, in the piece that it stands for.
    rmse, score: each field's root mean square error, and their weighted mean over the reference's.
    """

    parameters: Setting
    chance: float
    fields: dict[str, Mismatch]
    run: NotRequired[str]
    share: NotRequired[float]
    rmse: NotRequired[dict[str, float]]
    score: NotRequired[float]


class Gain(TypedDict):
    """The share by which the recommended setting lowers an error, and the sd of that figure."""

    gain: float
    noise: float


class FieldGain(Gain):
    """reference: the root mean square error that it is a share of."""

    reference: float
    units: str | None
    weight: float
    is_validation: bool


class Gains(Gain):
    """In the score, and in each field. chosen_by: what the recommended setting has the least of."""

    against: Literal["default", "median run"]
    chosen_by: Literal["mismatch", "rmse"]
    fields: dict[str, FieldGain]


class Pull(TypedDict):
    """What it takes to bring a field, or a region of one, as near as it can come.

    alone, recommended: its root mean square error there, and at the recommended setting.
    pulls_against, cost: the field that loses most by that, and the share that its error grows by.
    parameters: those that the two pull apart, each with the way that this one wants it.
    """

    alone: float
    recommended: float
    pulls_against: str | None
    cost: float
    parameters: dict[str, Literal["higher", "lower"]]


class Conflict(Pull):
    """worst_region: where the recommended setting misses most, and what it takes to mend that."""

    beyond_reach: bool
    units: str | None
    worst_region: NotRequired[Patch]
    of_region: NotRequired[Pull]


class Best(TypedDict):
    """at_ends: the parameters that the recommended setting has at an end of their range."""

    recommended: JudgedSetting
    alternatives: list[JudgedSetting]
    best_run: JudgedSetting
    default: NotRequired[JudgedSetting]
    gains: NotRequired[Gains]
    at_ends: NotRequired[dict[str, Literal["min", "max"]]]


class Left(TypedDict):
    """Of a parameter that is narrowed. spans: intervals that hold the share `held` of what is left.

    width: their share of its range. piles_at: an end that the settings are pressed against.
    """

    spans: list[list[float]]
    held: float
    width: float
    piles_at: NotRequired[Literal["min", "max"]]


class TradeOff(TypedDict):
    """Two parameters that make up for each other, and their correlation in what is left."""

    parameters: list[str]
    correlation: float


class NroySize(TypedDict, total=False):
    """A terminal wave has only the fraction, which is None. The last two are of an empty space."""

    nroy_fraction: Required[float | None]
    nroy_interval: list[float]
    measured_by: Literal["sampling", "search", "upper_bound"]
    samples: int
    nroy_fraction_without_allowance: float
    share_predicted_to_match: float
    runs_that_match: int
    share_that_matches: float
    unconstrained: list[str]
    parameters_left: dict[str, Left]
    trade_offs: list[TradeOff]
    feasible_fraction: float
    choices: dict[str, dict[str, float]]
    best: Best
    conflicts: dict[str, Conflict]
    least_implausible: LeastImplausible
    levels_that_pass: list[LevelThatPasses]


class NroyReport(NroySize):
    fields: dict[str, FieldShares]


class ProposalReport(TypedDict):
    """`near` is `sds` under its older name. Only a mask that is written has the two paths."""

    sds: float
    near: float
    cells: int
    patches: list[Patch]
    units: NotRequired[str]
    nroy_cells: NotRequired[int]
    nroy_patches: NotRequired[list[Patch]]
    mask: NotRequired[str]
    picture: NotRequired[str]


class Quantity(TypedDict, total=False):
    """A figure that is undefined is None. If some draws are, there is only their share.

    A parameter that has choices has their `shares` in place of the first five.
    """

    mean: float | None
    sd: float | None
    low: float | None
    median: float | None
    high: float | None
    r_hat: float | None
    ess_bulk: float | None
    ess_tail: float | None
    converged: bool
    undefined_share: float
    shares: dict[str, float]


class NextRun(TypedDict):
    run: str
    parameters: Setting
    share: float
    mismatch: float


class Spread(TypedDict):
    """A projection's median and 95% range over some settings, and its emulator's usual sd there."""

    low: float
    median: float
    high: float
    emulator_sd: float


class ProjectionReport(TypedDict):
    """runs: all so far that have a value. lacking: those of this wave that have none.

    With too few runs there is nothing more. Only the summary has the `posterior`.
    cells: of a series or a map, whose mean the figures are then of.
    discrepancy: the sd that the ranges include for the model's being wrong, if that is learnt.
    """

    units: str | None
    runs: int
    lacking: list[str]
    blown_up: NotRequired[list[str]]
    cells: NotRequired[int]
    discrepancy: NotRequired[float]
    emulator: NotRequired[Scores]
    original: NotRequired[Spread]
    nroy: NotRequired[Spread]
    posterior: NotRequired[Spread]


class CalibrationReport(TypedDict, total=False):
    """One that is declined has only the first two."""

    status: Required[Literal["sampled", "forced", "declined"]]
    obstacle: Required[Status | None]
    chains: int
    draws: int
    steps: int
    quantities: dict[str, Quantity]
    share_predicted_to_match: dict[str, float]
    next_runs: list[NextRun]
    projections: dict[str, Spread]


class Finding(TypedDict):
    kind: str
    field: str | None
    text: str


class FieldSummary(BasisReport, Diagnostics, FieldShares):
    errors_changed: bool
    stated_term: NotRequired[str | None]
    structural_error: NotRequired[ProposalReport]


class WaveSummary(NroySize):
    wave: int
    runs: int
    left_out: dict[str, LeftOut]
    notes: list[str]
    share_avoided: float
    fields: dict[str, FieldSummary]
    findings: list[Finding]
    calibration: NotRequired[CalibrationReport]
    projections: NotRequired[dict[str, ProjectionReport]]


class Summary(TypedDict):
    """config: the resolved settings, from which Config.model_validate makes the config again."""

    status: Status
    message: str
    remedies: NotRequired[list[str]]
    waves: list[WaveSummary]
    wavematch: str
    config: dict[str, Any]


def has_posterior(wave: WaveSummary) -> bool:
    """Files that earlier settings left do not count."""
    return "calibration" in wave and wave["calibration"]["status"] != "declined"


def proposes_cells(proposal: ProposalReport) -> bool:
    return bool(proposal["cells"] or proposal.get("nroy_cells"))


def suggested(best: Best) -> dict[str, JudgedSetting]:
    """The recommended setting and then the alternatives, by the names that they go by."""
    others = {f"alternative_{k}": each for k, each in enumerate(best["alternatives"], start=1)}
    return {"recommended": best["recommended"], **others}
