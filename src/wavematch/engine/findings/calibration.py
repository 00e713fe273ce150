"""The words for a posterior: why there is none, or how far to trust it."""

from collections.abc import Iterator, Sequence

from wavematch.common.errors import listing
from wavematch.engine.reports import WaveSummary
from wavematch.maths.calibration import GOOD_ESS, GOOD_R_HAT

_OBSTACLES = {
    "terminal": "is a terminal case",
    "nroy_empty": "leaves no NROY space, which makes it a terminal case",
}
_WHY = (
    "A posterior has to put its weight somewhere, even when no setting matches. It then peaks "
    "sharply where the emulators are least sure or the miss is least bad, and jumps with every "
    "new run"
)


def declined(wave: int, obstacle: str) -> str:
    return (
        f"Wave {wave} is not calibrated, since it {_OBSTACLES[obstacle]}. {_WHY}. Mend the errors "
        "or the basis first or, to see it anyway, set `calibration: {force: true}`."
    )


def on_calibration(waves: Sequence[WaveSummary]) -> Iterator[tuple[str, str]]:
    number, record = len(waves), waves[-1].get("calibration")
    if not record:
        return
    obstacle = record["obstacle"]
    if obstacle and record["status"] == "declined":
        yield "calibration_declined", declined(number, obstacle)
        return
    if obstacle:
        text = f"Wave {number} {_OBSTACLES[obstacle]}, and is calibrated only by `force`."
        yield "calibration_forced", f"{text} {_WHY}. Do not take its width for an uncertainty."
    elif far := [k for k, share in record["share_predicted_to_match"].items() if share < 0.5]:
        text = (
            f"Most of wave {number}'s posterior is not predicted to match {listing(far)}, and is "
            "NROY only because the emulators are unsure. Expect it to move with more runs."
        )
        yield "posterior_may_move", text
    quantities = record["quantities"]
    if poor := {k: each for k, each in quantities.items() if not each.get("converged", True)}:
        r_hat = max(each["r_hat"] or float("inf") for each in poor.values())
        ess = min(min(each["ess_bulk"] or 0, each["ess_tail"] or 0) for each in poor.values())
        text = (
            f"The sampling of wave {number}'s posterior has not converged for {listing(poor)}. Its "
            "check R-hat is up to "
            f"{r_hat:.3f} and the effective sample size down to {ess:.0f}, where {GOOD_R_HAT} and "
            f"{GOOD_ESS} are wanted. The intervals are rough. Raise calibration.max_steps above "
            f"{record['steps']}."
        )
        yield "poor_sampling", text
    for name, each in quantities.items():
        if share := each.get("undefined_share"):
            text = f"calibration.derived.{name} is no finite number in {100 * share:.3g}% of wave"
            yield "derived_undefined", f"{text} {number}'s draws. Correct its formula."
