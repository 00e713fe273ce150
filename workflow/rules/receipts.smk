# Which runs are still to be made, and what their jobs wait for and ask for.

from wavematch.workflow.jobs import requests

# The experiments and related models have waves of their own, such as "2.coarse".
PARTS = {layout.label_of(wave): (part, wave) for part, wave in study.parts()}
# For each, every job's receipt with its runs; and the receipts of the jobs that have work to do.
RECEIPTS = {label: resuming.receipts(*each) for label, each in PARTS.items()}
TO_RUN = {k: resuming.jobs_to_run(*v) if internals.is_main else {} for k, v in PARTS.items()}
# No rule offers the other receipts, so not even --forceall queues a job for a finished run.
SETTLED = [
    str(path).removeprefix(in_wave("", ""))
    for label in (PARTS if internals.is_main else ())
    for path in RECEIPTS[label]
    if path not in TO_RUN[label] and path.exists()
]


def receipts(wildcards):
    paths = []
    for label in (label for label, (_, wave) in PARTS.items() if wave == int(wildcards.wave)):
        internals.redo(TO_RUN[label])
        paths += [
            str(path) if path in TO_RUN[label] else ancient(str(path))
            for path in RECEIPTS[label]
            if path in TO_RUN[label] or path.exists()
        ]
    return paths


def receipt_of(wildcards):
    if PARTS[wildcards.wave][0].simulator.command:
        return layout.run_receipt(wildcards.wave, wildcards.run)
    return layout.batch_receipt(wildcards.wave, wildcards.batch)


def before_running(wildcards):
    """The design, and the end of any earlier job that is at these runs.

    The design must not be `ancient`. While it is redone, Snakemake would then pass this job over.
    """
    label, receipt = wildcards.wave, receipt_of(wildcards)
    runs = TO_RUN[label].get(receipt, ())
    awaited = [in_wave(f"receipts/{run}.awaited", label) for run in runs]
    internals.redo([receipt, *awaited])
    return [in_wave("design.csv", int(PARTS[label][1])), *awaited]


def request(key):
    """One of the model's resources. A job that has no run to make does not queue for them."""

    def choose(wildcards):
        runs = RECEIPTS[wildcards.wave].get(receipt_of(wildcards), [])
        return requests.request(*PARTS[wildcards.wave], runs).get(key)

    return choose


def rule_for(kind, name):
    return f"{kind}_{name}" if name else kind


def job_number(wildcards, attempt):
    """A run that is resumed takes as many jobs as it needs. Snakemake counts them as retries."""
    part, wave = PARTS[wildcards.wave]
    if part.simulator.resume and internals.is_main:
        allowed = 0 if launches.is_halted() else requests.jobs_allowed(wave, wildcards.run)
        internals.allow_retries(rule_for("run_command", layout.part_name(wave)), allowed)
    return attempt
