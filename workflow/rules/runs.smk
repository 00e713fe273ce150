# Making runs, and reading them in.
#
# Snakemake deletes a job's outputs before it runs the job again. So the runs are kept in
# results/runs, which no rule declares, and these rules' outputs are only receipts.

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


for name in [None, *study.part_names()]:
    simulator = study.part(name).simulator
    its_waves = any_but(SETTLED, r"\d+" + (rf"\.{name}" if name else ""), "$")
    its_requests = {key: request(key) for key in requests.in_full(simulator) if key != "threads"}

    rule:
        name:
            rule_for("simulate", name)
        input:
            before_running,
        output:
            str(layout.batch_receipt("{wave}", "{batch}")),
        log:
            log_file("simulate_{batch}"),
        wildcard_constraints:
            wave=its_waves,
        threads: request("threads")
        resources:
            **its_requests,
        script:
            "../../scripts/simulate.py"

    rule:
        name:
            rule_for("run_command", name)
        input:
            before_running,
        output:
            str(layout.run_receipt("{wave}", "{run}")),
        log:
            log_file("runs/{run}"),
        wildcard_constraints:
            wave=its_waves,
        # Many clusters allow no job to be submitted from within another.
        localrule: simulator.submits
        threads: request("threads")
        resources:
            **its_requests,
            job_number=job_number,
        script:
            "../../scripts/run_command.py"


rule await_run:
    output:
        touch(in_wave("receipts/{run}.awaited")),
    log:
        log_file("runs/{run}.awaited"),
    wildcard_constraints:
        wave=r"\d+(?:\.\w+)?",
    localrule: True
    threads: 1
    resources:
        mem_mb=2000,
        runtime=24 * 60,
    script:
        "../../scripts/await_run.py"


checkpoint collect:
    input:
        inputs_of("collect"),
        receipts,
    output:
        outputs_of("collect"),
    log:
        log_file("collect"),
    localrule: (study.simulator.manual or study.simulator.submits) and not study.existing_runs
    threads: 1
    resources:
        mem_mb=2000,
        runtime=120,
    script:
        "../../scripts/step.py"


rule ingest:
    input:
        inputs_of("ingest"),
    output:
        outputs_of("ingest"),
    log:
        log_file("{field}/ingest"),
    threads: 1
    resources:
        mem_mb=4000,
        runtime=120,
    script:
        "../../scripts/step.py"
